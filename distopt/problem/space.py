"""The search space: named variables, points as rows of codes, and the geometry of those rows.

`X` is a matrix with a row for each point and a column for each variable that is not fixed. Where a
variable is inactive, its column holds one constant, so that each point has just one row.
"""

import math
import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from operator import itemgetter
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.gp import distance
from distopt.problem.conditions import Conditions, checked_when
from distopt.problem.linear import TOLERANCE, LinearRule
from distopt.problem.polytope import Polytope
from distopt.problem.variables import KINDS, Variable
from distopt.util.arrays import Array, Indices, Mask

Params = dict[str, Any]
MOST_VARIABLES = 1000
MOST_ALTERNATIVES = 30  # of a choice, among a point's neighbours
MOST_EXCHANGES = 120  # moves in two variables at once, among a point's neighbours
MOST_LISTED = 100_000  # points of a finite space
_ABSENT = ("absent",)  # in a key


class Space:
    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[LinearRule] = ()) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise InputError(
                "space must be a dict with at least one variable, such as "
                f"{{'width': distopt.Float(0.5, 4.0)}}, not {variables!r}."
            )
        if len(variables) > MOST_VARIABLES:
            raise InputError(
                f"space has {len(variables)} variables; the limit is {MOST_VARIABLES}."
            )
        self.variables = _with_conditions(variables)
        self.conditions, self.rules = Conditions(self.variables), tuple(rules)
        self.columns = {name: v for name, v in self.variables.items() if v.size > 1}
        self.dim = len(self.columns)
        self.sizes: Array = np.array([v.size for v in self.columns.values()], dtype=float)
        self.continuous: Mask = np.isinf(self.sizes)
        self.categorical: Mask = np.array([v.categorical for v in self.columns.values()], bool)
        # As kernels take it: how many choices each column has, or 0 for a number.
        self.levels: Indices = np.where(self.categorical, self.sizes, 0).astype(int)
        self.steps: Array = 1 / (self.sizes - 1)  # from one value to the next; 0 if continuous
        self._idle = self._by_column(np.where(self.categorical, 0, 0.5)[None], "snap")[0]
        tied = any(rule.factors.keys() & self.columns.keys() for rule in rules)
        self.polytope = Polytope(self.variables, rules) if tied else None

    @cached_property
    def size(self) -> float:
        """The number of points. If they are too many to list, a number no smaller."""
        if (self.rules or self.conditions) and self.listed is not None:
            return len(self.listed)
        return math.prod(self.sizes.tolist())

    # Params

    def __contains__(self, params: Params) -> bool:
        """Whether each active variable has one of its values. The rules are not asked."""
        return all(name in params and params[name] in v for name, v in self.active(params).items())

    def active(self, params: Mapping[str, Any]) -> Mapping[str, Variable]:
        if not self.conditions:
            return self.variables
        absent = self.conditions.absent(params)
        return {name: variable for name, variable in self.variables.items() if name not in absent}

    def pruned(self, params: Params) -> Params:
        """Without the variables that are inactive."""
        absent = self.conditions.absent(params)
        return {name: value for name, value in params.items() if name not in absent}

    def filled(self, params: Params) -> Params:
        """As formulas and templates see it: an inactive variable at its low end or first choice."""
        return {name: self.variables[name].extremes[0] for name in self.conditions.needs} | params

    def checked(self, params: object) -> Params:
        """A point of the space, in plain types and without the values of inactive variables.
        Raises `InputError` for anything else."""
        if not isinstance(params, Mapping):
            raise InputError(f"the params must be a dict, not {params!r}.")
        active = self.active(params)
        for name, variable in active.items():
            if name not in params:
                raise InputError(f"the variable {name!r} has no value.")
            if params[name] not in variable:
                raise InputError(f"{name} = {params[name]!r} is not a value of {variable}.")
        for name in params.keys() - self.variables.keys():
            raise InputError(f"{name!r} is not a variable.")
        return {name: variable.plain(params[name]) for name, variable in active.items()}

    def key(self, params: Params) -> Hashable:
        """Equal for two sets of params just when they are the same point."""
        return next(self.keys([params]))

    def keys(self, points: Sequence[Params]) -> Iterator[Hashable]:
        variables = self.variables.items()
        if self.conditions:
            return (
                tuple(v.key(params[name]) if name in params else _ABSENT for name, v in variables)
                for params in map(self.pruned, points)
            )
        return zip(*[v.keys(map(itemgetter(name), points)) for name, v in variables], strict=True)

    def encode(self, params: Params) -> Array | None:
        """The row of `params`, or None if it has no place, as with a choice no longer offered."""
        X, placed = self.encode_all([params])
        return X[0] if placed[0] else None

    def encode_all(self, points: Sequence[Params]) -> tuple[Array, Mask]:
        """A row for each, and which of them have a place."""
        placed = np.ones(len(points), bool)
        if self.conditions:
            placed[:] = [self.active(params).keys() <= params.keys() for params in points]
            points = [self.filled(self.pruned(params)) for params in points]
        variables = self.variables.items()
        codes = np.array([v.codes([*map(itemgetter(name), points)]) for name, v in variables])
        X = np.ascontiguousarray(codes[[name in self.columns for name in self.variables]].T)
        return self._canonical(X), placed & ~np.isnan(codes).any(axis=0)

    def decode(self, x: Array) -> Params:
        codes = dict(zip(self.columns, x.tolist(), strict=True))
        params = {name: v.decode(codes.get(name, 0.0)) for name, v in self.variables.items()}
        params = self.pruned(params) if self.conditions else params
        if self.polytope is None:
            return params
        values = self.polytope.without_round_off(self.filled(params), params.keys())
        return {name: values[name] for name in params}

    def centre(self) -> Params:
        return self.decode(self.snap(self.quantile(np.full((1, self.dim), 0.5)))[0])

    # Projection and sampling

    def snap(self, X: Array, low: Array | float = 0.0, high: Array | float = 1.0) -> Array:
        """The nearest valid points, as far as can be with their numbers between these codes."""
        snapped = self._canonical(
            self._rounded(np.where(self.categorical, X, np.clip(X, low, high)))
        )
        if self.polytope is None:
            return snapped
        snapped, solved = self._projected(X, snapped, low, high)
        if not solved.all() and len(self.examples):
            tied, lost = self._tied, snapped[~solved]
            examples = np.where(tied, self.examples, 0)
            nearest = self.distances(np.where(tied, lost, 0), examples).argmin(axis=1)
            snapped[~solved] = self._canonical(np.where(tied, examples[nearest], lost))
        return snapped

    def holds(self, X: Array) -> Mask:
        """Which rows are valid points, but for round-off."""
        exact = (np.abs(self._canonical(self._rounded(X)) - X) <= 1e-6 * self.steps + 1e-12).all(
            axis=1
        )
        return np.asarray(exact & self._meet_rules(X))

    def quantile(self, shares: Array) -> Array:
        """Maps the unit cube onto the ranges, so that an even spread stays even. No rule counts."""
        return self._canonical(self._by_column(shares, "quantile"))

    def spread(self, shares: Array, rng: np.random.Generator) -> Array:
        """As `quantile`, but a row that breaks a rule is drawn anew from where the rules hold."""
        X = self._drawn(shares, rng)
        return self.snap(X) if self.polytope else X

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.spread(rng.random((count, self.dim)), rng)

    def every_point(self) -> Array:
        """All of a finite space."""
        return self._list(sys.maxsize)  # type: ignore[return-value]

    @cached_property
    def listed(self) -> Array | None:
        """Every point, or None if they are too many."""
        return self._list(min(MOST_LISTED, 100 * MOST_LISTED // max(self.dim, 1)))

    def _list(self, most: int) -> Array | None:
        X, tied = np.zeros((1, self.dim)), list[int]()
        if math.prod(float(v.size) for v in self.columns.values() if not v.when) > (
            1e300 if self.rules else most
        ):
            return None
        if self.polytope:
            if (V := self.polytope.every_point(most)) is None:
                return None
            X, tied = np.zeros((len(V), self.dim)), self.polytope.columns.tolist()
            X[:, tied] = self.polytope.codes(V)
        places = {name: column for column, name in enumerate(self.columns)}
        for name in filter(places.__contains__, self.conditions.order):
            column, variable = places[name], self.columns[name]
            idle = self.conditions.inactive(X)[:, column]
            if column in tied:  # a rule sees an inactive variable at its low end
                X = X[~idle | (X[:, column] == variable.snap(np.zeros(1)))]
            elif not idle.all():
                if (counts := np.where(idle, 1, self.sizes[column])).sum() > most:
                    return None
                rows = np.repeat(np.arange(len(X)), counts.astype(int))
                X, idle = X[rows], idle[rows]
                X[~idle, column] = np.resize(variable.every_code(), (~idle).sum())
        return self._canonical(X)

    def slacks(self, X: Array) -> Array:
        """For each row, smooth measures that are all at least 0 where the linear rules hold."""
        if self.polytope is None:
            return np.zeros((len(X), 0))
        return self.polytope.slacks(self.polytope.numbers(X, self.conditions.inactive(X)))

    def coupled(self) -> Iterator[set[str]]:
        """Sets of variables that a rule or a condition keeps from moving on their own."""
        yield from (set(rule.factors) for rule in self.rules)
        yield from ({name, *parents} for name, parents in self.conditions.needs.items())

    def movable(self, X: Array) -> Mask:
        """For each row, the columns of the real variables that are active there."""
        return self.continuous & ~self.conditions.inactive(X)

    @cached_property
    def examples(self) -> Array:
        """Some valid points. None are found if the rules cannot be met."""
        rng = np.random.default_rng(0)
        if not all(rule(self.filled(self.decode(self._idle))) for rule in self._constant_rules):
            return np.zeros((0, self.dim))
        X = self._drawn(rng.random((500, self.dim)), rng)
        if self.polytope is None:
            return X
        X, solved = self._projected(X, X)
        if solved.mean() < 0.1 and self.listed is not None:
            return rng.permutation(self.listed)[: len(X)]
        if not solved.any() and len(V := self.polytope.solve()):
            X[:, self.polytope.columns] = self.polytope.codes(V)
            X, solved = self._projected(X, self._canonical(self._rounded(X)))
        return X[solved]

    def _by_column(self, X: Array, method: str) -> Array:
        mapped = np.clip(X, 0, 1)
        for column, variable in enumerate(self.columns.values()):
            if not self.continuous[column] or method != "snap":
                mapped[:, column] = getattr(variable, method)(X[:, column])
        return mapped

    def _rounded(self, X: Array) -> Array:
        return self._by_column(X, "snap")

    def _canonical(self, X: Array) -> Array:
        return np.where(self.conditions.inactive(X), self._idle, X) if self.conditions else X

    def _meet_rules(self, X: Array, tolerance: float = TOLERANCE) -> Mask:
        if self.polytope is None:
            return np.ones(len(X), bool)
        return self.polytope.holds(self.polytope.numbers(X, self.conditions.inactive(X)), tolerance)

    def _drawn(self, shares: Array, rng: np.random.Generator) -> Array:
        X = self._by_column(shares, "quantile")
        if self.polytope:
            rows = np.flatnonzero(~self._meet_rules(X))
            X[np.ix_(rows, self.polytope.columns)] = self.polytope.codes(
                self.polytope.draw(len(rows), rng)
            )
        return self._canonical(X)

    def _projected(
        self, X: Array, snapped: Array, low: Array | float = 0.0, high: Array | float = 1.0
    ) -> tuple[Array, Mask]:
        """Moves the rows of `snapped`, which are those of `X` rounded and clipped, to where the
        rules hold. The mask tells which got there."""
        assert self.polytope is not None
        polytope, columns, solved = self.polytope, self.polytope.columns, np.ones(len(X), bool)
        # The nearest solution to a point beyond the bounds is not that of its clipped copy.
        beyond = np.where(self.movable(snapped), X - snapped, 0)
        rows = np.flatnonzero(~self._meet_rules(snapped, 1e-13) | beyond[:, columns].any(axis=1))
        if not len(rows):
            return snapped, solved
        moved, snapped = snapped[rows], snapped.copy()
        inactive = self.conditions.inactive(moved)
        V = polytope.numbers(moved, inactive)
        V += polytope.slopes(V) * beyond[np.ix_(rows, columns)]
        bounds = (polytope.numbers(np.broadcast_to(end, moved.shape)) for end in (low, high))
        moved[:, columns] = polytope.codes(
            polytope.nearest(V, next(bounds), next(bounds), inactive)
        )
        snapped[rows], solved[rows] = self._canonical(moved), self._meet_rules(moved, 1e-11)
        return snapped, solved

    @cached_property
    def _tied(self) -> Mask:
        """The columns that decide whether the rules hold."""
        names = {name for rule in self.rules for name in rule.factors}
        names |= {parent for name in names for parent in self.conditions.needs.get(name, ())}
        return np.isin(list(self.columns), list(names))

    @property
    def _constant_rules(self) -> list[LinearRule]:
        return [rule for rule in self.rules if not rule.factors.keys() & self.columns.keys()]

    # Distance and neighbours

    @cached_property
    def numeric_choices(self) -> dict[int, Array]:
        """For each column of four or more numbers that were given without an order, where each
        would lie by its rank, from 0 to 1. They may be sizes, or mere labels."""
        return {
            column: np.argsort(np.argsort(v.extremes)) / (v.size - 1)
            for column, v in enumerate(self.columns.values())
            if v.categorical and v.size > 3 and all(type(n) in (int, float) for n in v.extremes)
        }

    def distances(self, A: Array, B: Array) -> Array:
        """Squared distances between rows. Two different choices are 1 apart."""
        return distance.squared_distances(A, B, self.categorical)

    def offsets(self, X: Array, centre: Array) -> Array:
        """Of each row from `centre`, column by column."""
        return distance.offsets(X, centre, self.categorical)

    def with_numbers(self, x: Array, X: Array) -> Array:
        """The valid points that have the choices of `x` and are nearest to `X` in the numbers."""
        return self.snap(np.where(self.categorical, x, X))

    def neighbours(self, X: Array) -> Array:
        """For each row, itself and then its moves in one discrete variable, not yet snapped: to
        each other choice, or by 1, 3, 9... steps. The shape is (rows, moves, columns)."""
        moved = X[:, None] + self._moves
        moved[..., self.categorical] %= self.sizes[self.categorical]
        return moved

    def centroid(self, X: Array) -> Array:
        """The mean of each number, and the commonest level of each choice."""
        centre = X.mean(axis=0)
        for column in np.flatnonzero(self.categorical):
            centre[column] = np.bincount(X[:, column].astype(int)).argmax()
        return np.asarray(self.snap(centre[None])[0])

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
        if self.polytope:  # under a rule, one variable can often rise only if another falls
            tied = [j for j in self.polytope.columns if self.steps[j] and not self.categorical[j]]
            pairs = np.random.default_rng(0).permutation(list(permutations(tied[:100], 2)))
            steps = np.diag(self.steps)
            moves += [steps[up] - steps[down] for up, down in pairs[:MOST_EXCHANGES]]
        return np.array(moves)

    # The store

    def to_json(self) -> dict[str, dict[str, Any]]:
        return {name: {"type": v.kind, **v.stated()} for name, v in self.variables.items()}

    @classmethod
    def from_json(cls, data: Mapping[str, Mapping[str, Any]]) -> "Space":
        return cls(
            {
                name: KINDS[fields["type"]](**{k: v for k, v in fields.items() if k != "type"})
                for name, fields in data.items()
            }
        )


def _with_conditions(given: Mapping[str, Variable]) -> dict[str, Variable]:
    """Checks each variable, and then what it asks of the others."""
    for name, variable in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A variable's name must be text, not {name!r}.")
        if not isinstance(variable, Variable):
            raise InputError(
                f"Variable {name!r} must be a distopt.Float, Int or Choice, not {variable!r}."
            )
    variables = {}
    try:
        for name, variable in given.items():
            variables[name] = variable.checked()
        for name, variable in given.items():
            if variable.when is not None:
                when = checked_when(name, variables, variable.when) or None
                variables[name] = replace(variables[name], when=when)
    except InputError as error:
        raise InputError(f"Variable {name!r}: {error}") from None
    return variables
