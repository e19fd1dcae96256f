"""Finds the blocks of variables of which a sampled function is the sum."""

from functools import partial

import numpy as np

from distopt.arrays import Array, Indices, Mask
from distopt.models.fanova import Blocks, decompositions, total_interactions
from distopt.models.kernels import Pullback, Radial, matern52
from distopt.models.kriging import Kriging

LENIENCE = 1.1  # a cut whose error is within this factor of the least counts as a tie
NEGLIGIBLE = 0.02  # and so does an error below this share of the values' standard deviation


def additive_blocks(X: Array, y: Array, categorical: Mask, A: Array, B: Array) -> Blocks:
    """Cuts the FANOVA graph of a Kriging model at several thresholds, and keeps the cut whose
    additive model has the least leave-one-out error (Halstrup 2016, section 5.2). Of cuts that
    tie it keeps the finest. `A` and `B` are independent samples of the whole space."""
    y = y / (np.abs(y).max() or 1.0)
    whole = Kriging(categorical=categorical).fit(X, y)
    errors = {}
    for cut in decompositions(total_interactions(whole.predict, A, B)):
        model = Kriging(partial(Additive, cut), categorical=categorical).fit(X, y)
        errors[cut] = np.sqrt(np.mean((model.leave_one_out()[0] - y) ** 2))
    enough = max(LENIENCE * min(errors.values()), NEGLIGIBLE * y.std())
    return max((cut for cut, error in errors.items() if error <= enough), key=len)


class Additive:
    """A sum of Matern kernels, one on each block of columns (Muehlenstaedt et al. 2012).

    theta holds the log length of each column, then the log weight of each block.
    """

    def __init__(self, blocks: Blocks, levels: Indices) -> None:
        self._parts = [(list(block), Radial(matern52, levels[list(block)])) for block in blocks]
        self._whole, self.dim = Radial(matern52, levels), len(levels)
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
