"""Points as rows of codes, before any rule: rounding, distance and neighbours.

`X` is a matrix with a row for each point and a column for each variable that is not fixed. Where a
variable is inactive, its column holds one constant, so that each point has just one row.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from distopt.gp import distance
from distopt.problem.conditions import Conditions
from distopt.problem.variables import Range, Variable
from distopt.util.arrays import Array, Indices, Mask

WIDE = 1.2  # the ratio of a range's ends
MOST_ALTERNATIVES = 30  # of a choice, among a point's neighbours


class Geometry:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        """They have been checked."""
        self.variables, self.conditions = dict(variables), Conditions(variables)
        self.columns = {name: v for name, v in self.variables.items() if v.size > 1}
        self.dim = len(self.columns)
        self.sizes: Array = np.array([v.size for v in self.columns.values()], dtype=float)
        self.continuous: Mask = np.isinf(self.sizes)
        self.categorical: Mask = np.array([v.categorical for v in self.columns.values()], bool)
        # As kernels take it: how many choices each column has, or 0 for a number.
        self.choice_counts: Indices = np.where(self.categorical, self.sizes, 0).astype(int)
        self.steps: Array = 1 / (self.sizes - 1)  # from one value to the next; 0 if continuous
        self._inactive_codes = self.rounded(np.where(self.categorical, 0, 0.5)[None])[0]

    def rounded(self, X: Array) -> Array:
        """With the nearest code of each variable on its own."""
        rounded = np.clip(X, 0, 1)
        for column, variable in enumerate(self.columns.values()):
            if not self.continuous[column]:
                rounded[:, column] = variable.snap(X[:, column])
        return rounded

    def canonical(self, X: Array) -> Array:
        """With each inactive variable at its constant, which for a number is mid-range."""
        return (
            np.where(self.conditions.inactive(X), self._inactive_codes, X) if self.conditions else X
        )

    def quantile(self, shares: Array) -> Array:
        """Maps the unit cube onto the ranges, so that an even spread stays even. Neither rules nor
        conditions count."""
        X = np.empty_like(shares)
        for column, variable in enumerate(self.columns.values()):
            X[:, column] = variable.quantile(shares[:, column])
        return X

    def movable(self, X: Array) -> Mask:
        """For each row, the columns of the real variables that are active there."""
        return self.continuous & ~self.conditions.inactive(X)

    @cached_property
    def numeric_choices(self) -> dict[int, Array]:
        """For each column of four or more numbers that were given without an order, where each
        would lie by its rank, from 0 to 1. They may be sizes, or mere labels."""
        return {
            column: np.argsort(np.argsort(v.extremes)) / (v.size - 1)
            for column, v in enumerate(self.columns.values())
            if v.categorical and v.size > 3 and all(type(n) in (int, float) for n in v.extremes)
        }

    @cached_property
    def zeros(self) -> Array:
        """The code that 0 would have, for each positive range on a linear scale that is wide
        enough for its logarithm to differ from it; NaN for the other columns."""

        def zero(v: Variable) -> float:
            wide = isinstance(v, Range) and not v.log and 0 < WIDE * v.low <= v.high
            return v.codes([0]).item() if wide else np.nan

        return np.array([zero(v) for v in self.columns.values()])

    def distances(self, A: Array, B: Array) -> Array:
        """Squared distances between rows. Two different choices are 1 apart."""
        return distance.squared_distances(A, B, self.categorical)

    def offsets(self, X: Array, centre: Array) -> Array:
        """Gives the offset of each row from `centre`, column by column."""
        return distance.offsets(X, centre, self.categorical)

    def neighbours(self, X: Array) -> Array:
        """For each row, itself and then its moves in one discrete variable, not yet snapped: to
        each other choice, or by 1, 3, 9... steps. The shape is (rows, moves, columns)."""
        moved = X[:, None] + self._moves
        moved[..., self.categorical] %= self.sizes[self.categorical]
        return moved

    @cached_property
    def _moves(self) -> Array:
        moves = [np.zeros(self.dim)]
        for column in np.flatnonzero(~self.continuous):
            size = int(self.sizes[column])
            if self.categorical[column]:
                steps = np.arange(1.0, min(size, MOST_ALTERNATIVES))
            else:
                powers = 3.0 ** np.arange(np.log(size) / np.log(3))
                steps = np.outer([-1, 1], powers).ravel() / (size - 1)
            moves += list(np.outer(steps, np.arange(self.dim) == column))
        return np.array(moves)
