"""A sum of Matern kernels, one on each block of columns (Muehlenstaedt et al. 2012).

theta holds the log length of each column, then the log weight of each block.
"""

import numpy as np

from distopt.gp.fanova import Blocks
from distopt.gp.kernels import Pullback, Radial, matern52
from distopt.util.arrays import Array, Indices


class Additive:
    def __init__(self, blocks: Blocks, choice_counts: Indices) -> None:
        self._parts = [
            (list(block), Radial(matern52, choice_counts[list(block)])) for block in blocks
        ]
        self._whole, self.dim = Radial(matern52, choice_counts), len(choice_counts)
        self.start = np.zeros(self.dim + len(blocks))
        for block, radial in self._parts:
            self.start[block] = radial.start
        self.bounds = self._whole.bounds + [(-12.0, 12.0)] * len(blocks)

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        terms = [radial(theta[block], A[:, block], B[:, block]) for block, radial in self._parts]
        return np.tensordot(self._weights(theta), terms, 1)

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.full(len(X), self._weights(theta).sum())

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        terms = [radial.with_pullback(theta[block], X[:, block]) for block, radial in self._parts]
        weights = self._weights(theta)

        def pullback(W: Array) -> Array:
            gradient = np.empty(len(theta))
            for k, ((block, _), (values, own)) in enumerate(zip(self._parts, terms, strict=True)):
                gradient[block] = weights[k] * own(W)
                gradient[self.dim + k] = weights[k] * np.vdot(W, values)
            return gradient

        return np.tensordot(weights, [values for values, _ in terms], 1), pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self._whole.penalty(theta[: self.dim])
        off = theta[self.dim :] / 2
        return value + float(off @ off) / 2, np.append(gradient, off / 2)

    def _weights(self, theta: Array) -> Array:
        return np.exp(theta[self.dim :]) / len(self._parts)
