"""What the surrogates other than Kriging share: checked, scaled data.

`Z` is `X` with each number scaled to [0, 1], and each choice spread over one column a level.
"""

from inspect import signature
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.gp.dataset import centre_and_scale
from distopt.models.columns import Columns, OneHot
from distopt.util.arrays import Array


def has_uncertainty(regressor: Any) -> bool:
    """Whether `predict` takes `return_std`. A wrapper has it if its `regressor` does."""
    if isinstance(regressor, Pipeline):
        return has_uncertainty(regressor[-1])
    if "return_std" not in signature(regressor.predict).parameters:
        return False
    inner = getattr(regressor, "regressor", None)
    return inner is None or has_uncertainty(inner)


class Scaled(RegressorMixin, BaseEstimator):
    """A regressor whose `_fit` and `_mean` see `Z`, and values of mean 0 and variance 1."""

    categorical: Columns

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, values = validate_data(self, X, y, dtype=float, y_numeric=True)
        self.centre_, self.scale_ = centre_and_scale(values.astype(float))
        self.encoder_ = OneHot(points, self.categorical)
        self._fit(self.encoder_(points), (values - self.centre_) / self.scale_)
        return self

    def predict(self, X: ArrayLike) -> Any:
        Z = self._encoded(X)
        return self.centre_ + self.scale_ * self._mean(Z)

    def _encoded(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self.encoder_(validate_data(self, X, dtype=float, reset=False))

    def _fit(self, Z: Array, y: Array) -> None:
        raise NotImplementedError

    def _mean(self, Z: Array) -> Array:
        raise NotImplementedError


class Uncertain(Scaled):
    """A scaled regressor that also gives a standard deviation, from `_moments`."""

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        if not return_std:
            return super().predict(X)
        mean, sd = self._moments(self._encoded(X))
        return self.centre_ + self.scale_ * mean, self.scale_ * sd

    def _mean(self, Z: Array) -> Array:
        return self._moments(Z)[0]

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        raise NotImplementedError
