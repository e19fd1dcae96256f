"""Regressors that change what another one is fitted to."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.errors import unknown
from distopt.models.columns import Columns, column_mask
from distopt.models.learners import prepared
from distopt.models.mars import MARS
from distopt.util.arrays import Array

TRANSFORMATIONS = ("none", "log", "inverse")
FOLDS = 5
MARGIN = 2.0  # in log density: what a transformation has to gain over none


@dataclass(frozen=True)
class Transformation:
    """An increasing map: log y or -1 / y for positive values, and -log(-y) or -1 / y for
    negative ones. Values of both signs are first shifted to be positive."""

    name: str
    sign: float
    origin: float

    @classmethod
    def of(cls, name: str, y: Array) -> "Transformation":
        if y.min() > 0 or y.max() < 0:
            return cls(name, float(np.sign(y[0])), 0.0)
        return cls(name, 1.0, float(y.min() - ((y - y.min()).mean() / 10 or 1.0)))

    def __call__(self, y: Array) -> Array:
        if self.name == "none":
            return y
        return self.sign * (np.log(self._size(y)) if self.name == "log" else -1 / self._size(y))

    def inverse(self, z: Array) -> Array:
        if self.name == "none":
            return z
        z = self.sign * z
        size = np.exp(np.minimum(z, 700)) if self.name == "log" else -1 / np.minimum(z, -1e-150)
        return self.origin + self.sign * size

    def log_slope(self, y: Array) -> Array:
        return -TRANSFORMATIONS.index(self.name) * np.log(self._size(y))

    def _size(self, y: Array) -> Array:
        return np.maximum(self.sign * (y - self.origin), 1e-300)


class Transformed(RegressorMixin, BaseEstimator):
    """Fits `regressor` to the logarithm or the inverse of the response (Schonlau 1997, 4.3).

    "auto" takes the transformation under which held-out values are the likeliest. Predictions
    are in the response's own units; a criterion such as EI works on the transformed ones. With
    `warm_start`, a refit keeps the last choice.
    """

    def __init__(
        self,
        regressor: Any,
        transformation: str = "auto",
        *,
        categorical: Columns = None,
        warm_start: bool = False,
    ) -> None:
        self.regressor = regressor
        self.transformation = transformation
        self.categorical = categorical
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if self.transformation not in ("auto", *TRANSFORMATIONS):
            raise unknown("transformation", self.transformation, ("auto", *TRANSFORMATIONS))
        points, values = validate_data(self, X, y, dtype=float, y_numeric=True)
        values = values.astype(float)
        self.transformation_: Transformation
        self.regressor_: Any
        if self.warm_start and hasattr(self, "regressor_"):
            options = {self.transformation_.name: self.regressor_}
        else:
            auto = TRANSFORMATIONS if len(values) >= FOLDS else ("none",)
            names = auto if self.transformation == "auto" else (self.transformation,)
            options = {name: prepared(self.regressor, self.categorical) for name in names}
        fits = []
        for name, model in options.items():
            transformation = Transformation.of(name, values)
            fits.append((transformation, model.fit(points, transformation(values))))
        if len(fits) > 1:
            fits.sort(key=lambda fit: -_held_out_density(fit[0], fit[1], points, values))
        self.transformation_, self.regressor_ = fits[0]
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The median, and with `return_std` its standard deviation to first order."""
        check_is_fitted(self)
        points = validate_data(self, X, dtype=float, reset=False)
        if not return_std:
            return self.transformation_.inverse(self.regressor_.predict(points))
        mean, sd = self.regressor_.predict(points, return_std=True)
        median = self.transformation_.inverse(mean)
        return median, sd * np.exp(np.minimum(-self.transformation_.log_slope(median), 600))


def _held_out_density(transformation: Transformation, model: Any, X: Array, y: Array) -> float:
    z = transformation(y)
    if hasattr(model, "leave_one_out"):
        mean, sd = model.leave_one_out()
    else:
        mean = cross_val_predict(model, X, z, cv=KFold(FOLDS, shuffle=True, random_state=0))
        sd = np.abs(z - mean).mean() + 1e-300
    # Student's t with 4 degrees, so that one bad miss does not decide.
    density = transformation.log_slope(y) - np.log(sd) - 5 * np.log(np.hypot(2, (z - mean) / sd))
    return float(density.sum()) + MARGIN * (transformation.name == "none")


class Screened(RegressorMixin, BaseEstimator):
    """Fits `regressor` to just the variables that MARS finds to matter, marked in `active_`."""

    def __init__(self, regressor: Any, categorical: Columns = None) -> None:
        self.regressor = regressor
        self.categorical = categorical

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, values = validate_data(self, X, y, dtype=float, y_numeric=True)
        active = MARS(categorical=self.categorical).fit(points, values).active_
        self.active_ = active if active.any() else ~active
        choices = column_mask(self.categorical, len(active))[self.active_]
        self.regressor_ = prepared(self.regressor, choices).fit(points[:, self.active_], values)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        check_is_fitted(self)
        points = validate_data(self, X, dtype=float, reset=False)[:, self.active_]
        return self.regressor_.predict(points, **({"return_std": True} if return_std else {}))
