"""Brings rows of codes to where the linear rules hold, with the conditions between variables."""

from collections.abc import Sequence
from functools import cached_property
from itertools import permutations

import numpy as np

from distopt.problem.geometry import Geometry
from distopt.problem.linear import TOLERANCE, LinearRule
from distopt.problem.listing import MOST_LISTED, listed
from distopt.problem.polytope import Polytope
from distopt.util.arrays import Array, Mask

EXAMPLES = 500
MOST_EXCHANGES = 120  # moves in two variables at once, among a point's neighbours


class Projection:
    def __init__(self, geometry: Geometry, rules: Sequence[LinearRule]) -> None:
        self.geometry, self.polytope = geometry, Polytope(geometry.variables, rules)
        names = {name for rule in rules for name in rule.factors}
        names |= {parent for name in names for parent in geometry.conditions.needs.get(name, ())}
        self._deciding: Mask = np.isin(list(geometry.columns), list(names))

    def numbers(self, X: Array) -> Array:
        return self.polytope.numbers(X, self.geometry.conditions.inactive(X))

    def holds(self, X: Array, tolerance: float = TOLERANCE) -> Mask:
        return self.polytope.holds(self.numbers(X), tolerance)

    def snap(self, X: Array, rounded: Array, low: Array | float, high: Array | float) -> Array:
        """`rounded` is `X` within these codes, and valid but for the rules. Where no solution is
        found near a row, as may happen with integers, the nearest of `examples` stands in."""
        snapped, solved = self._moved(X, rounded, low, high)
        if not solved.all() and len(self.examples):
            lost, examples = snapped[~solved], np.where(self._deciding, self.examples, 0)
            nearest = self.geometry.distances(lost * self._deciding, examples).argmin(axis=1)
            snapped[~solved] = np.where(self._deciding, examples[nearest], lost)
        return self.geometry.canonical(snapped)

    def redrawn(self, X: Array, rng: np.random.Generator) -> Array:
        """Rows that break a rule are drawn anew from where the rules hold, and rounded."""
        X, rows, polytope = X.copy(), np.flatnonzero(~self.holds(X)), self.polytope
        X[np.ix_(rows, polytope.columns)] = polytope.codes(polytope.draw(len(rows), rng))
        return self.geometry.canonical(X)

    @cached_property
    def examples(self) -> Array:
        """Some valid points. None are found if the rules cannot be met."""
        geometry, polytope, rng = self.geometry, self.polytope, np.random.default_rng(0)
        X = self.redrawn(geometry.quantile(rng.random((EXAMPLES, geometry.dim))), rng)
        X, solved = self._moved(X, X)
        if solved.mean() < 0.1 and (every := listed(geometry, polytope, MOST_LISTED)) is not None:
            return rng.permutation(every)[:EXAMPLES]
        if not solved.any() and len(V := polytope.solve()):
            X[:, polytope.columns] = polytope.codes(V)
            X, solved = self._moved(X, geometry.canonical(geometry.rounded(X)))
        return X[solved]

    @cached_property
    def exchanges(self) -> Array:
        """Moves of a step up in one variable and down in another, as a rule often demands."""
        steps = np.diag(self.geometry.steps * ~self.geometry.categorical)
        own = [column for column in self.polytope.columns if steps[column].any()]
        pairs = np.random.default_rng(0).permutation(list(permutations(own[:100], 2)))
        moves = [steps[up] - steps[down] for up, down in pairs[:MOST_EXCHANGES]]
        return np.reshape(moves, (-1, self.geometry.dim))

    def _moved(
        self, X: Array, rounded: Array, low: Array | float = 0.0, high: Array | float = 1.0
    ) -> tuple[Array, Mask]:
        """The mask tells which rows got there."""
        geometry, polytope, columns = self.geometry, self.polytope, self.polytope.columns
        # The nearest solution to a point beyond the bounds is not that of its clipped copy.
        beyond = np.where(geometry.movable(rounded), X - rounded, 0)[:, columns]
        rows = np.flatnonzero(~self.holds(rounded, 1e-13) | beyond.any(axis=1))
        found, solved, moved = rounded.copy(), np.ones(len(X), bool), rounded[rows]
        if len(rows):
            V, inactive = self.numbers(moved), geometry.conditions.inactive(moved)
            V += polytope.slopes(V) * beyond[rows]
            ends = polytope.numbers(np.zeros((2, geometry.dim)) + np.reshape([low, high], (2, -1)))
            moved[:, columns] = polytope.codes(polytope.nearest(V, ends[0], ends[1], inactive))
            found[rows], solved[rows] = geometry.canonical(moved), self.holds(moved, 1e-11)
        return found, solved
