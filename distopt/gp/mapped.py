"""Kernels of transformed inputs, for model selection to try."""

from collections.abc import Callable, Mapping

import numpy as np

from distopt.gp.kernels import Kernel, Pullback
from distopt.gp.memo import Memo
from distopt.util.arrays import Array, Indices


class Mapped:
    def __init__(self, kernel: Kernel, transform: Callable[[Array], Array]) -> None:
        self._kernel, self._transform = kernel, transform
        self.start, self.bounds = kernel.start, kernel.bounds
        self._memo = Memo[Array]()  # the same data come back at every step of a fit and of a search

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        return self._kernel(theta, self._transform(A), self._memo(self._transform, B))

    def diagonal(self, theta: Array, X: Array) -> Array:
        return self._kernel.diagonal(theta, self._transform(X))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        return self._kernel.with_pullback(theta, self._memo(self._transform, X))

    def penalty(self, theta: Array) -> tuple[float, Array]:
        return self._kernel.penalty(theta)


def of_logarithms(kernel: Kernel, zeros: Array) -> Mapped:
    """A mass, a stress or a deflection is mostly a product of powers of sizes. With the output's
    logarithm as well, that is a plane, which a few points pin down.

    `zeros` says where in each column the variable would be 0; NaN leaves a column alone.
    """
    positive, zeros = ~np.isnan(zeros), np.nan_to_num(zeros, nan=-1.0)
    # Each column keeps its centre, and about its length.
    centres = 0.5 - zeros
    stretch = 1 / np.log((1 - zeros) / np.maximum(-zeros, centres / 50))

    def logarithms(X: Array) -> Array:
        # An earlier run may lie outside the range, and so at or below 0.
        ratios = np.maximum((X - zeros) / centres, 1e-9)
        return np.where(positive, 0.5 + stretch * np.log(ratios), X)

    return Mapped(kernel, logarithms)


def ordinal(
    build: Callable[[Indices], Kernel], places: Mapping[int, Array], choice_counts: Indices
) -> Mapped:
    """Takes choices to be in an order. `places` gives, for some columns of choices, where each
    choice lies from 0 to 1."""

    def placed(X: Array) -> Array:
        X = X.copy()
        for column, own in places.items():
            X[:, column] = own[X[:, column].astype(int)]
        return X

    return Mapped(
        build(np.where(np.isin(np.arange(len(choice_counts)), list(places)), 0, choice_counts)),
        placed,
    )
