"""What the surrogates other than Kriging share: checked, scaled data.

`Z` is `X` with each number scaled to [0, 1], and each choice spread over one column a level.
"""

from collections.abc import Sequence
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.gp.dataset import centre_and_scale
from distopt.util.arrays import Array, Indices, Mask

Columns = Sequence[int] | Indices | Mask | None  # which columns hold choices


def column_mask(columns: Columns, dim: int) -> Mask:
    mask = np.zeros(dim, dtype=bool)
    if columns is not None and len(columns):
        mask[np.asarray(columns)] = True
    return mask


def has_uncertainty(regressor: Any) -> bool:
    """Whether `predict` takes `return_std`. A wrapper has it if its `regressor` does."""
    if isinstance(regressor, Pipeline):
        return has_uncertainty(regressor[-1])
    if "return_std" not in signature(regressor.predict).parameters:
        return False
    inner = getattr(regressor, "regressor", None)
    return inner is None or has_uncertainty(inner)


class Encoder:
    """From `X` to `Z`. The numbers come first. A level that was never seen is all zeros."""

    def __init__(self, X: Array, categorical: Columns) -> None:
        choices = column_mask(categorical, X.shape[1])
        self.numbers = np.flatnonzero(~choices)
        self.low = X[:, self.numbers].min(axis=0)
        span = X[:, self.numbers].max(axis=0) - self.low
        self.span = np.where(span > 0, span, 1.0)
        pairs = [(j, level) for j in np.flatnonzero(choices) for level in np.unique(X[:, j])]
        self.owners = np.array([j for j, _ in pairs], dtype=np.intp)
        self.levels = np.array([level for _, level in pairs])
        self.sources = np.append(self.numbers, self.owners)  # the column of X behind each of Z

    def __call__(self, X: Array) -> Array:
        numbers = (X[:, self.numbers] - self.low) / self.span
        return np.hstack([numbers, X[:, self.owners] == self.levels])


class Scaled(RegressorMixin, BaseEstimator):
    """A regressor whose `_fit` and `_mean` see `Z`, and values of mean 0 and variance 1."""

    categorical: Columns

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, values = validate_data(self, X, y, dtype=float, y_numeric=True)
        self.centre_, self.scale_ = centre_and_scale(values.astype(float))
        self.encoder_ = Encoder(points, self.categorical)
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
