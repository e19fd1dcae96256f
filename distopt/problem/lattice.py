"""The values of a discrete variable as numbers in rising order, for arithmetic on them."""

import numpy as np

from distopt.problem.variables import Stepped, Variable
from distopt.util.arrays import Array


class Lattice:
    """A value's rank counts from 0. A number between two values has a rank between theirs."""

    def __init__(self, variable: Variable) -> None:
        self.variable, self.size = variable, int(variable.size)
        self.step = variable.step if isinstance(variable, Stepped) else None
        if isinstance(variable, Stepped):  # there may be too many to list
            self.listed: Array = np.array([variable.low, variable.high], dtype=float)
        else:
            codes = variable.every_code()
            numbers = np.array([variable.decode(code) for code in codes], dtype=float)
            self.listed, self._codes = np.sort(numbers), codes[numbers.argsort()]

    def rank(self, numbers: Array) -> Array:
        if self.step:
            return np.asarray((numbers - self.listed[0]) / self.step)
        return np.interp(
            numbers, self.listed, np.arange(self.size), left=-0.5, right=self.size - 0.5
        )

    def ranks_within(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The first and the last; the first is above the last if no value lies between."""
        first, last = np.ceil(self.rank(low) - 1e-12), np.floor(self.rank(high) + 1e-12)
        return np.maximum(first, 0), np.minimum(last, self.size - 1)

    def at(self, ranks: Array) -> Array:
        ranks = np.clip(np.rint(ranks), 0, self.size - 1)
        if not self.step:
            return np.asarray(self.listed[ranks.astype(int)])
        numbers = self.listed[0] + self.step * ranks
        return np.where(np.abs(numbers) < 1e-9 * self.step, 0, numbers)  # as of -0.3 + 3 * 0.1

    def numbers(self, codes: Array) -> Array:
        if isinstance(self.variable, Stepped):
            return self.at(self.rank(self.variable.numbers(codes)))
        order = self._codes.argsort()
        nearest = np.rint(np.interp(codes, self._codes[order], range(self.size))).astype(int)
        return np.asarray(self.listed[order[nearest]])

    def codes(self, numbers: Array) -> Array:
        """Gives the codes of the nearest values."""
        if isinstance(self.variable, Stepped):
            return self.variable.snap(self.variable.codes_of(self.at(self.rank(numbers))))
        ranks = np.clip(np.rint(self.rank(numbers)), 0, self.size - 1)
        return np.asarray(self._codes[ranks.astype(int)])
