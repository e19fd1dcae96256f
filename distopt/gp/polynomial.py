"""A radial kernel on top of a random polynomial, as in PC-Kriging (Schoebi et al. 2015).

The terms follow the hierarchy of effects that simulators mostly obey: single variables go up to
degree 4, and pairs up to degree 3. Each kind of term has a variance, which ends theta. A variable
with a long length gets small terms as well, so the two parts agree on which variables matter.
"""

from functools import reduce
from itertools import combinations, permutations

import numpy as np

from distopt.gp.kernels import Pullback, Radial
from distopt.gp.memo import Memo
from distopt.util.arrays import Array

MOST_PAIRED = 10  # variables; with more, there are too many pairs to learn
PRIOR_SD = 4.0  # of a log variance
# Typical ones, by kind: a single variable of degree 1, 2 or more; a pair, of degree 2 or 3.
LOG_VARIANCES = np.array([0.0, 0.0, -2.0, -1.0, -3.0])
# Powers of t to the Legendre polynomials of degree 0 to 4, each with a variance of 1.
_LEGENDRE = np.array(
    [
        np.pad(np.polynomial.legendre.leg2poly([0] * k + [1]), (0, 4 - k)) * (2 * k + 1) ** 0.5
        for k in range(5)
    ]
)


def _terms_in(columns: list[int]) -> list[dict[int, int]]:
    """Each as the degree of every column that it holds."""
    terms = [{j: degree} for j in columns for degree in (1, 2, 3, 4)]
    if len(columns) <= MOST_PAIRED:
        terms += [{j: 1, k: 1} for j, k in combinations(columns, 2)]
        terms += [{j: 2, k: 1} for j, k in permutations(columns, 2)]
    return terms


class Polynomial:
    def __init__(self, radial: Radial) -> None:
        self.radial = radial
        terms = _terms_in(np.flatnonzero(radial.levels == 0).tolist())
        self._split, kinds = len(radial.start), len(LOG_VARIANCES)
        # For each term, its factors' places among the columns of `singles`; 0 is a factor of 1.
        self._factors = np.zeros((max(map(len, terms), default=1), len(terms)), dtype=np.intp)
        self._log_variances = np.zeros((len(terms), self._split + kinds))  # times theta
        for row, factors, term in zip(self._log_variances, self._factors.T, terms, strict=True):
            factors[: len(term)] = [5 * column + degree for column, degree in term.items()]
            degree = sum(term.values())
            row[self._split + (degree + 1 if len(term) > 1 else min(degree - 1, 2))] = 1
            row[: radial.dim] = 2 / radial.dim
            row[list(term)] -= 2 / len(term)
        self._centre = LOG_VARIANCES - np.log(radial.dim)
        self.start = np.append(radial.start, self._centre)
        self.bounds = radial.bounds + [(-12.0, 16.0)] * kinds
        self._memo = Memo[Array]()  # the same data come back at every step of a fit and of a search

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        polynomial = self._terms(A) * self._variances(theta) @ self._memo(self._terms, B).T
        return np.asarray(self.radial(theta[: self._split], A, B) + polynomial)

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
        singles = (np.vander(2 * X.ravel() - 1, 5, True) @ _LEGENDRE.T).reshape(len(X), -1)
        return np.asarray(reduce(np.multiply, (singles[:, places] for places in self._factors)))
