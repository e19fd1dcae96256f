"""Least squares on a fixed basis: polynomials, and splines weighted by category."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.interpolate import BSpline

from distopt.models.columns import Columns
from distopt.models.scaled import Scaled, Uncertain
from distopt.util.arrays import Array

RIDGE = 1e-8  # keeps a basis with more columns than points solvable
BANDWIDTHS = (0.001, 0.03, 0.3, 1.0)
SHAPES = ((1, 1), (2, 1), (3, 1), (3, 2), (3, 3), (3, 5), (3, 8))  # (degree, segments)
LARGEST_BASIS = 150


class ResponseSurface(Scaled):
    """A quadratic polynomial. With too few points for one, the products of two variables are
    left out, and then the squares."""

    def __init__(self, categorical: Columns = None) -> None:
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        dim, numbers = Z.shape[1], np.arange(len(self.encoder_.numbers))
        options = [np.triu_indices(dim), (numbers, numbers)]
        fitting = (pairs for pairs in options if 1 + dim + len(pairs[0]) < len(y))
        self.pairs_ = next(fitting, (numbers[:0], numbers[:0]))
        self.coefficients_ = np.linalg.lstsq(self._basis(Z), y, rcond=1e-10)[0]

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self._basis(Z) @ self.coefficients_)

    def _basis(self, Z: Array) -> Array:
        centred, (first, second) = 2 * Z - 1, self.pairs_
        return np.column_stack([np.ones(len(Z)), centred, centred[:, first] * centred[:, second]])


@dataclass(frozen=True)
class _Setting:
    degree: int
    segments: int
    tensor: bool  # products over the variables, or else a sum
    bandwidths: tuple[float, ...]  # for each choice: the weight of a point at another level

    def size(self, dim: int) -> int:
        each = self.degree + self.segments
        return int(each**dim) if self.tensor else 1 + dim * (each - 1)

    def basis(self, numbers: Array) -> Array:
        knots = np.pad(np.linspace(0, 1, self.segments + 1), self.degree, mode="edge")
        splines = BSpline(knots, np.eye(self.degree + self.segments), self.degree)
        B = np.ones((len(numbers), 1))
        for S in map(splines, numbers.T):
            if self.tensor:
                B = (B[:, :, None] * S[:, None]).reshape(len(B), -1)
            else:
                B = np.hstack([B, S[:, 1:]])
        return B


class CategoricalSplines(Uncertain):
    """Regression splines in the numbers, fitted for each combination of choices with less weight
    on the points of other combinations (Ma, Racine and Yang 2015). The degree, the knots and the
    weights are chosen by leave-one-out cross-validation."""

    def __init__(self, categorical: Columns = None) -> None:
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.Z_, self.y_ = Z, y
        dim, choices = len(self.encoder_.numbers), len(np.unique(self.encoder_.owners))
        settings = [
            _Setting(degree, segments, tensor, (width,) * choices)
            for (degree, segments), tensor, width in product(SHAPES, (False, True), BANDWIDTHS[::2])
        ]
        largest = max(min(len(y) - 2, LARGEST_BASIS), settings[0].size(dim))
        best = min(dict.fromkeys(s for s in settings if s.size(dim) <= largest), key=self._error)
        for k in range(choices):
            widths = [(*best.bandwidths[:k], w, *best.bandwidths[k + 1 :]) for w in BANDWIDTHS]
            best = min((replace(best, bandwidths=w) for w in widths), key=self._error)
        self.setting_, self.variance_ = best, self._error(best)

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        S = self._smoother(self.setting_, Z)
        return S @ self.y_, np.sqrt(self.variance_ * (S**2).sum(axis=1))

    def _error(self, setting: _Setting) -> float:
        S = self._smoother(setting, self.Z_)
        return float(np.mean(((self.y_ - S @ self.y_) / np.maximum(1 - S.diagonal(), 1e-9)) ** 2))

    def _smoother(self, setting: _Setting, Z: Array) -> Array:
        """The matrix that takes the known values to the predictions at `Z`."""
        dim, owners = len(self.encoder_.numbers), self.encoder_.owners
        B, asked = setting.basis(self.Z_[:, :dim]), setting.basis(Z[:, :dim])
        membership = owners[:, None] == np.unique(owners)
        cells, cell_of = np.unique(Z[:, dim:], axis=0, return_inverse=True)
        S = np.empty((len(Z), len(B)))
        for k, cell in enumerate(cells):
            same = (self.Z_[:, dim:] * cell) @ membership
            weighted = B.T * np.where(same, 1.0, setting.bandwidths).prod(axis=1)
            gram = weighted @ B + RIDGE * np.eye(B.shape[1])
            S[cell_of == k] = np.linalg.solve(gram, asked[cell_of == k].T).T @ weighted
        return S
