"""A radial kernel on top of a random quadratic, which any smooth output is near its optimum.

Slopes, squares and products each have a variance, which ends theta. A variable with a long length
gets small terms as well, so the two parts agree on which variables matter.
"""

from itertools import combinations

import numpy as np

from distopt.gp.kernels import Pullback, Radial
from distopt.gp.memo import Memo
from distopt.util.arrays import Array

MOST_PAIRED = 10  # variables; with more, there are too many products to learn
LOG_VARIANCES, PRIOR_SD = np.array([0.0, 0.0, -1.0]), 4.0


class Quadratic:
    def __init__(self, radial: Radial) -> None:
        self.radial, self._split = radial, len(radial.start)
        self._numbers = numbers = np.flatnonzero(radial.levels == 0)
        pairs = list(combinations(numbers, 2)) * (len(numbers) <= MOST_PAIRED)
        self._pairs = np.array(pairs, np.intp).reshape(-1, 2).T
        terms = [(kind, [j]) for kind in (0, 1) for j in numbers] + [(2, [*p]) for p in pairs]
        self._log_variances = np.zeros((len(terms), self._split + 3))  # times theta
        for row, (kind, columns) in zip(self._log_variances, terms, strict=True):
            row[self._split + kind], row[: radial.dim] = 1, 2 / radial.dim
            row[columns] -= 2 / len(columns)
        self._centre = LOG_VARIANCES - np.log(radial.dim)
        self.start = np.append(radial.start, self._centre)
        self.bounds = radial.bounds + [(-12.0, 16.0)] * 3
        self._memo = Memo[Array]()  # the same data come back at every step of a fit and of a search

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        trend = self._terms(A) * self._variances(theta) @ self._memo(self._terms, B).T
        return np.asarray(self.radial(theta[: self._split], A, B) + trend)

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.asarray(1 + self._terms(X) ** 2 @ self._variances(theta))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        values, of_radial = self.radial.with_pullback(theta[: self._split], X)
        terms = self._memo(self._terms, X) * np.sqrt(self._variances(theta))

        def pullback(W: Array) -> Array:
            gradient: Array = (W @ terms * terms).sum(axis=0) @ self._log_variances
            gradient[: self._split] += of_radial(W)
            return gradient

        return values + terms @ terms.T, pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self.radial.penalty(theta[: self._split])
        off = (theta[self._split :] - self._centre) / PRIOR_SD
        return value + float(off @ off) / 2, np.append(gradient, off / PRIOR_SD)

    def _variances(self, theta: Array) -> Array:
        return np.exp(self._log_variances @ theta)

    def _terms(self, X: Array) -> Array:
        """Legendre's polynomials, each with a variance of 1 over the unit cube."""
        T = 3**0.5 * (2 * X - 1)
        slopes, (left, right) = T[:, self._numbers], self._pairs
        return np.hstack([slopes, 5**0.5 / 2 * (slopes**2 - 1), T[:, left] * T[:, right]])
