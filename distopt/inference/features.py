"""The inputs of a model of residuals, made from codes."""

from dataclasses import dataclass

import numpy as np

from distopt.problem.space import Space
from distopt.problem.variables import Range
from distopt.util.arrays import Array

NEAREST_ZERO = 0.01  # of its width: a range that ends nearer to 0 is shifted before its logarithm


@dataclass(frozen=True, eq=False)
class Features:
    """Numbers become offsets from the centre along `axes`. Each choice has an indicator, and so
    has each level but the centre's."""

    centre: Array
    axes: Array  # a row for each code, which is 0 for a choice
    zeros: Array  # for a number that is taken by its logarithm, the code of 0; else NaN
    choices: Array  # rows of (column, code)
    levels: tuple[str, ...]

    def __call__(self, X: Array, level: str | None = None) -> Array:
        offsets = X - self.centre
        if (logged := ~np.isnan(self.zeros)).any():
            offsets = np.where(logged, np.log(self._ratios(X)) / self._spans(), offsets)
        if not len(self.choices) and not self.levels:
            return offsets @ self.axes
        columns, codes = self.choices[:, 0].astype(int), self.choices[:, 1]
        chosen = (X[:, columns] == codes) * 1.0 - (self.centre[columns] == codes)
        at_level = np.tile([name == level for name in self.levels], (len(X), 1))
        return np.hstack([offsets @ self.axes, chosen / np.sqrt(2), at_level])

    def jacobians(self, X: Array) -> Array:
        """Differentiates the numbers' features by the codes: (rows, features, codes)."""
        slopes = 1 / (self._ratios(X) * (self.centre - self.zeros) * self._spans())
        return np.asarray(self.axes.T * np.where(np.isnan(self.zeros), 1, slopes)[:, None])

    def _ratios(self, X: Array) -> Array:
        """An earlier run may lie outside the range, and beyond 0."""
        return np.asarray(np.maximum((X - self.zeros) / (self.centre - self.zeros), 1e-4))

    def _spans(self) -> Array:
        return np.asarray(np.log(1 - 1 / self.zeros))


def zeros_of(space: Space) -> Array:
    """For `Features`: each range on a linear scale that keeps its sign may take logarithms."""
    zeros = np.full(space.dim, np.nan)
    for column, variable in enumerate(space.columns.values()):
        if isinstance(variable, Range) and not variable.log:
            zero = variable.codes_of(0.0)
            if not 0 < zero < 1:
                zeros[column] = (
                    min(zero, -NEAREST_ZERO) if zero <= 0 else max(zero, 1 + NEAREST_ZERO)
                )
    return zeros
