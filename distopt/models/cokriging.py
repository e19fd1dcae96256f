"""Co-Kriging of two or more fidelities, as a scikit-learn regressor."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.errors import InputError, unknown
from distopt.gp.autoregressive import can_regress_on, conditioned, regressors
from distopt.gp.dataset import Dataset, centre_and_scale
from distopt.gp.posterior import Posterior
from distopt.models.columns import Columns, Scaling
from distopt.models.kriging import NUGGETS, KernelOption, best_fit


class CoKriging(RegressorMixin, BaseEstimator):
    """Each level is a multiple of the one below it, plus a Gaussian process of its own.

    Levels may differ in offset, scale and sign, and their designs need not be nested. The
    arguments are those of `Kriging`; the noise is constant within a level. After a fit,
    `levels_` lists the levels, and `rho_` the multiple of each on the one below.
    """

    def __init__(
        self,
        kernel: KernelOption = "auto",
        *,
        noise: str = "auto",
        categorical: Columns = None,
    ) -> None:
        self.kernel = kernel
        self.noise = noise
        self.categorical = categorical

    def fit(self, X: ArrayLike, y: ArrayLike, level: ArrayLike | None = None) -> Self:
        """`level` has a number for each row: the higher, the closer to the target."""
        if self.noise not in ("auto", "none", "constant"):
            raise unknown("noise", self.noise, ["auto", "none", "constant"])
        inputs, outputs = validate_data(self, X, y, y_numeric=True, dtype=float)
        levels = np.zeros(len(outputs), dtype=int) if level is None else np.asarray(level)
        if levels.shape != outputs.shape or levels.dtype.kind not in "iufb":
            raise InputError("level must hold one number for each row of X.")
        self.scaling_ = Scaling(inputs, self.categorical)
        self.levels_ = np.unique(levels).tolist()
        self.posteriors_: list[Posterior] = []
        self.units_: list[tuple[float, float]] = []
        self.rho_: list[float] = []
        for number in self.levels_:
            values = outputs[levels == number].astype(float)
            centre, scale = centre_and_scale(values)
            points = self.scaling_(inputs[levels == number])
            data, _ = Dataset.of_runs(points, (values - centre) / scale)
            if self.noise == "none":
                data = replace(data, sd=np.zeros(len(data)))
            lower = self.posteriors_[-1] if self.posteriors_ else None
            if lower is not None and len(data) < 3:
                raise InputError(f"Level {number} needs 3 different points; it has {len(data)}.")
            lower = lower if lower and can_regress_on(lower, data.X) else None
            F = None if lower is None else regressors(lower, data.X)
            fit = best_fit(self.kernel, self.scaling_.choice_counts, data, NUGGETS[self.noise], F=F)
            posterior = conditioned(fit, lower, data.X, data.y, fit.noise / data.count)
            if self.posteriors_:
                self.rho_.append(float(posterior.beta[1:].sum() * scale / self.units_[-1][1]))
            self.posteriors_.append(posterior)
            self.units_.append((centre, scale))
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, level: float | None = None) -> Any:
        """The mean at the highest level, or at `level`, and its standard deviation if asked."""
        check_is_fitted(self)
        if level is not None and level not in self.levels_:
            raise unknown("level", level, map(str, self.levels_))
        index = -1 if level is None else self.levels_.index(level)
        scaled = self.scaling_(validate_data(self, X, reset=False, dtype=float))
        (mean, std), (centre, scale) = self.posteriors_[index].predict(scaled), self.units_[index]
        return (centre + scale * mean, scale * std) if return_std else centre + scale * mean
