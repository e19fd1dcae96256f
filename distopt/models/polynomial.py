"""A radial kernel on top of a random polynomial, as in PC-Kriging (Schoebi et al. 2015).

The terms follow the hierarchy of effects that simulators mostly obey: single variables go up to
degree 4, and pairs up to degree 3. Each kind of term has a variance, which ends theta. A variable
with a long length gets small terms as well, so the two parts agree on which variables matter.
"""

from itertools import combinations, permutations

import numpy as np

from distopt.arrays import Array
from distopt.models.kernels import Pullback, Radial

MOST_PAIRED = 10  # variables; with more, there are too many pairs to learn
PRIOR_SD = 4.0  # of a log variance
KINDS = {(1, 0): 0, (2, 0): 1, (3, 0): 2, (4, 0): 2, (1, 1): 3, (2, 1): 4}  # by degrees
# Powers of t to the Legendre polynomials of degree 0 to 4, each with a variance of 1.
_LEGENDRE = np.array(
    [
        np.pad(np.polynomial.legendre.leg2poly([0] * k + [1]), (0, 4 - k)) * (2 * k + 1) ** 0.5
        for k in range(5)
    ]
)


class Polynomial:
    def __init__(self, radial: Radial) -> None:
        self.radial = radial
        numbers = np.flatnonzero(radial.levels == 0).tolist()
        terms = [(j, degree, j, 0) for j in numbers for degree in (1, 2, 3, 4)]
        if len(numbers) <= MOST_PAIRED:
            terms += [(j, 1, k, 1) for j, k in combinations(numbers, 2)]
            terms += [(j, 2, k, 1) for j, k in permutations(numbers, 2)]
        self._split, kinds = len(radial.start), max(KINDS.values()) + 1
        self._first = np.array([5 * j + degree for j, degree, _, _ in terms], dtype=np.intp)
        self._second = np.array([5 * k + degree for _, _, k, degree in terms], dtype=np.intp)
        self._log_variances = np.zeros((len(terms), self._split + kinds))  # times theta
        for row, (j, p, k, q) in zip(self._log_variances, terms, strict=True):
            row[self._split + KINDS[p, q]] = 1
            row[: radial.dim] = 2 / radial.dim
            np.subtract.at(row, [j, k], 1)
        self._centre = np.array([0.0, 0.0, -2.0, -1.0, -3.0]) - np.log(radial.dim)
        self.start = np.append(radial.start, self._centre)
        self.bounds = radial.bounds + [(-12.0, 16.0)] * kinds
        self._last: tuple[Array, Array] | None = None

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        polynomial = self._terms(A) * self._variances(theta) @ self._data_terms(B).T
        return np.asarray(self.radial(theta[: self._split], A, B) + polynomial)

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.asarray(1 + self._terms(X) ** 2 @ self._variances(theta))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        values, of_radial = self.radial.with_pullback(theta[: self._split], X)
        terms = self._data_terms(X) * np.sqrt(self._variances(theta))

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
        singles = (np.vander(2 * X.ravel() - 1, 5, True) @ _LEGENDRE.T).reshape(len(X), -1)
        return np.asarray(singles[:, self._first] * singles[:, self._second])

    def _data_terms(self, X: Array) -> Array:
        """The same data come back at every step of a fit and of a search."""
        if self._last is None or self._last[0] is not X:
            self._last = X, self._terms(X)
        return self._last[1]
