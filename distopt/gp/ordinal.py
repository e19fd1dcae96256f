"""A kernel that takes choices to be in an order, for model selection to try."""

from collections.abc import Callable, Mapping

import numpy as np

from distopt.gp.kernels import Kernel, Pullback
from distopt.util.arrays import Array, Indices


class Ordinal:
    """`places` gives, for some columns of choices, where each choice lies from 0 to 1."""

    def __init__(
        self, build: Callable[[Indices], Kernel], places: Mapping[int, Array], levels: Indices
    ) -> None:
        self._kernel = build(np.where(np.isin(np.arange(len(levels)), list(places)), 0, levels))
        self._places, self.start, self.bounds = places, self._kernel.start, self._kernel.bounds

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        return self._kernel(theta, self._placed(A), self._placed(B))

    def diagonal(self, theta: Array, X: Array) -> Array:
        return self._kernel.diagonal(theta, self._placed(X))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        return self._kernel.with_pullback(theta, self._placed(X))

    def penalty(self, theta: Array) -> tuple[float, Array]:
        return self._kernel.penalty(theta)

    def _placed(self, X: Array) -> Array:
        X = X.copy()
        for column, places in self._places.items():
            X[:, column] = places[X[:, column].astype(int)]
        return X
