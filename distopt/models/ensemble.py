"""The optimally weighted ensemble (Echtenbruck 2020)."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.errors import InputError, whole
from distopt.gp.dataset import Dataset, centre_and_scale
from distopt.models.columns import Columns
from distopt.models.interpolation import RBF
from distopt.models.kriging import Kriging
from distopt.models.learners import SVR, RandomForest, prepared
from distopt.models.mars import MARS
from distopt.models.regression import ResponseSurface
from distopt.util.arrays import Array, Indices

NEGLIGIBLE = 1e-6  # a member with a smaller share of the error is not worth fitting


class Ensemble(RegressorMixin, BaseEstimator):
    """The weighted mean of `members` that has the least cross-validated squared error.

    `members` maps names to regressors. After a fit, `weights_` and `errors_` give each one's
    weight and its own root mean square error. A member that fails gets no weight. With
    `warm_start`, a refit keeps the weights. Kriging leaves out one point at a time, which costs it
    nothing; the other members are refitted `folds` times.
    """

    def __init__(
        self,
        members: Mapping[str, Any] | None = None,
        *,
        folds: int = 5,
        categorical: Columns = None,
        warm_start: bool = False,
    ) -> None:
        self.members = members
        self.folds = folds
        self.categorical = categorical
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, values = validate_data(
            self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2
        )
        if not (self.warm_start and hasattr(self, "members_")):
            self._weigh(points, values.astype(float))
        for member in self.members_.values():
            member.fit(points, values)
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        points = validate_data(self, X, dtype=float, reset=False)
        shares = [self.weights_[name] * m.predict(points) for name, m in self.members_.items()]
        return np.asarray(np.sum(shares, axis=0))

    def _weigh(self, X: Array, y: Array) -> None:
        members = usual_members() if self.members is None else self.members
        if not isinstance(members, Mapping) or not members:
            raise InputError(f"members must be a dict of name: regressor, not {members!r}.")
        # The runs at one point stay in one fold, or an interpolator would seem to predict them.
        sample, rows = Dataset.of_runs(X, y)
        order = np.random.default_rng(0).permutation(len(sample))
        folds = order[rows] % whole("folds", self.folds, least=2)
        scale, residuals, failure = centre_and_scale(y)[1], {}, None
        for name, member in members.items():
            try:
                residuals[name] = (self._held_out(member, X, y, folds) - y) / scale
            except Exception as error:
                failure = error
        if not residuals:
            raise ValueError(f"Every member failed, the last with {failure!r}") from failure
        found = convex_weights(np.column_stack(list(residuals.values())))
        self.weights_ = dict.fromkeys(members, 0.0) | dict(zip(residuals, found, strict=True))
        self.errors_ = dict.fromkeys(members, np.inf) | {
            name: scale * float(np.sqrt(np.mean(r**2))) for name, r in residuals.items()
        }
        self.members_ = {
            name: prepared(members[name], self.categorical)
            for name, weight in self.weights_.items()
            if weight
        }

    def _held_out(self, member: Any, X: Array, y: Array, folds: Indices) -> Array:
        if hasattr(member, "leave_one_out"):  # in closed form, from one fit
            return np.asarray(prepared(member, self.categorical).fit(X, y).leave_one_out()[0])
        predicted = np.empty(len(y))
        for fold in np.unique(folds):
            out = folds == fold
            predicted[out] = (
                prepared(member, self.categorical).fit(X[~out], y[~out]).predict(X[out])
            )
        return np.asarray_chkfinite(predicted)


def convex_weights(residuals: Array) -> list[float]:
    """The weights, not negative and of sum 1, that minimize |residuals @ weights|.

    Non-negative least squares with one more row, which pulls the sum towards 1, has the same
    minimizer up to its scale (Lawson and Hanson 1974, chapter 23).
    """
    sizes = np.linalg.norm(residuals, axis=0) + 1e-100
    gains = sizes.min() / sizes  # members' errors differ by many orders of magnitude
    rows = np.vstack([residuals / sizes, gains])
    shares = nnls(rows, np.eye(1, len(rows), len(residuals))[0])[0]
    weights = gains * np.where(shares > NEGLIGIBLE, shares, 0)
    return [float(weight) for weight in weights / weights.sum()]


def usual_members() -> dict[str, Any]:
    return {
        "Kriging": Kriging(),
        "RBF": RBF(),
        "response surface": ResponseSurface(),
        "MARS": MARS(),
        "forest": RandomForest(trees=20),
        "SVR": SVR(),
    }
