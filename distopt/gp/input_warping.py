"""A kernel of the logarithms of the variables that are positive, for model selection to try.

A mass, a stress or a deflection is mostly a product of powers of sizes. With the output's logarithm
as well, that is a plane, which a few points pin down.
"""

import numpy as np

from distopt.gp.kernels import Kernel, Pullback
from distopt.util.arrays import Array


class LogInputs:
    """`zeros` says where in each column the variable would be 0; NaN leaves a column alone."""

    def __init__(self, kernel: Kernel, zeros: Array) -> None:
        self._kernel, self.start, self.bounds = kernel, kernel.start, kernel.bounds
        self._columns = np.flatnonzero(~np.isnan(zeros))
        self._zeros = zeros[self._columns]
        # Each column keeps its centre, and about its length.
        self._centres = 0.5 - self._zeros
        self._stretch = 1 / np.log((1 - self._zeros) / np.maximum(-self._zeros, self._centres / 50))
        self._last: tuple[Array, Array] | None = None

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        return self._kernel(theta, self._logs(A), self._data_logs(B))

    def diagonal(self, theta: Array, X: Array) -> Array:
        return self._kernel.diagonal(theta, self._logs(X))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        return self._kernel.with_pullback(theta, self._data_logs(X))

    def penalty(self, theta: Array) -> tuple[float, Array]:
        return self._kernel.penalty(theta)

    def _logs(self, X: Array) -> Array:
        # An earlier run may lie outside the range, and so at or below 0.
        ratios = np.maximum((X[:, self._columns] - self._zeros) / self._centres, 1e-9)
        X = X.copy()
        X[:, self._columns] = 0.5 + self._stretch * np.log(ratios)
        return X

    def _data_logs(self, X: Array) -> Array:
        if self._last is None or self._last[0] is not X:
            self._last = X, self._logs(X)
        return self._last[1]
