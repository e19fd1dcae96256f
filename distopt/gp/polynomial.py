"""A radial kernel on top of a random polynomial, as in PC-Kriging (Schoebi et al. 2015).

It holds a quadratic, which any smooth output is near its optimum, and a curve of degree 4 in each
single variable. Each kind of term has a variance, which ends theta. A variable with a long length
gets small terms as well, so the two parts agree on which variables matter.
"""

from itertools import combinations

import numpy as np

from distopt.gp.kernels import Pullback, Radial
from distopt.gp.memo import Memo
from distopt.util.arrays import Array

MOST_PAIRED = 10  # variables; with more, there are too many products to learn
PRIOR_SD = 4.0  # of a log variance
LOG_VARIANCES = np.array([0.0, 0.0, -2.0, -1.0])  # of slopes, squares, higher powers and products
DEGREE = 4
# From powers of t to Legendre's polynomials of degree 1 and up, each with a variance of 1.
_LEGENDRE = np.transpose(
    [
        np.pad(np.polynomial.legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) * (2 * k + 1) ** 0.5
        for k in range(1, DEGREE + 1)
    ]
)


class Polynomial:
    def __init__(self, radial: Radial) -> None:
        self.radial, self._split = radial, len(radial.start)
        self._numbers = numbers = np.flatnonzero(radial.choice_counts == 0)
        pairs = list(combinations(numbers, 2)) if len(numbers) <= MOST_PAIRED else []
        self._pairs = np.array(pairs, np.intp).reshape(-1, 2).T
        terms = [(min(power, 2), [j]) for j in numbers for power in range(DEGREE)]
        terms += [(3, [*pair]) for pair in pairs]
        # Times theta, this gives the log variance of each term.
        self._log_variances = np.zeros((len(terms), self._split + len(LOG_VARIANCES)))
        for row, (kind, columns) in zip(self._log_variances, terms, strict=True):
            row[self._split + kind], row[: radial.dim] = 1, 2 / radial.dim
            row[columns] -= 2 / len(columns)
        self._centre = LOG_VARIANCES - np.log(radial.dim)
        self.start = np.append(radial.start, self._centre)
        self.bounds = radial.bounds + [(-12.0, 16.0)] * len(LOG_VARIANCES)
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
        T, (left, right) = 2 * X - 1, self._pairs
        singles = np.vander(T[:, self._numbers].ravel(), DEGREE + 1, True) @ _LEGENDRE
        return np.hstack([singles.reshape(len(X), -1), 3 * T[:, left] * T[:, right]])
