"""A radial kernel on top of a random plane, which lets a model reach beyond its data.

Many constraints are linear or nearly so, and few variables enter each. So a variable with a long
length gets a small slope as well. The log variance of the slopes ends theta.
"""

import math

import numpy as np

from distopt.gp.kernels import Pullback, Radial
from distopt.gp.memo import Memo
from distopt.util.arrays import Array

LOG_VARIANCE, PRIOR_SD = 1.0, 4.0


class Linear:
    def __init__(self, radial: Radial) -> None:
        self.radial, self._numbers = radial, radial.choice_counts == 0
        self.start = np.append(radial.start, LOG_VARIANCE)
        self.bounds = [*radial.bounds, (-12.0, 16.0)]
        self._memo = Memo[tuple[Array, Array]]()

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        lengths, variances = self._memo(self._parts, theta)
        values = self.radial(lengths, A, B)
        values += ((A - 0.5) * variances) @ (B - 0.5).T
        return values

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.asarray(1 + (X - 0.5) ** 2 @ self._memo(self._parts, theta)[1])

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        values, of_radial = self.radial.with_pullback(theta[:-1], X)
        terms = (X - 0.5) * np.sqrt(self._parts(theta)[1])

        def pullback(W: Array) -> Array:
            by_term = np.einsum("ij,ij->j", W @ terms, terms)
            total = by_term.sum()
            return np.append(of_radial(W) + 2 * (total / len(by_term) - by_term), total)

        values += terms @ terms.T
        return values, pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self.radial.penalty(theta[:-1])
        off = (theta[-1] - LOG_VARIANCE) / PRIOR_SD
        return value + off**2 / 2, np.append(gradient, off / PRIOR_SD)

    def _parts(self, theta: Array) -> tuple[Array, Array]:
        """The log lengths, and each slope's variance. With equal lengths the plane's variance over
        the unit cube is exp(theta[-1])."""
        lengths, dim = theta[:-1], self.radial.dim
        typical = theta[-1] + 2 * lengths.sum() / dim + math.log(12 / dim)
        return lengths, np.exp(typical - 2 * lengths) * self._numbers
