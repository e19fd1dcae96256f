"""The search space: named variables with their conditions and linear rules, and points in it as
params and as rows of codes."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.problem.conditions import checked_when
from distopt.problem.geometry import Geometry
from distopt.problem.linear import LinearRule
from distopt.problem.listing import MOST_LISTED, listed
from distopt.problem.projection import Projection
from distopt.problem.variables import KINDS, Variable
from distopt.util.arrays import Array, Mask

Params = dict[str, Any]
MOST_VARIABLES = 1000
_ABSENT = ("absent",)  # in a key


class Space(Geometry):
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
        super().__init__(_with_conditions(variables))
        self.rules = tuple(rules)
        tied = any(rule.factors.keys() & self.columns.keys() for rule in rules)
        self._projection = Projection(Geometry(self.variables), rules) if tied else None
        self.polytope = self._projection.polytope if self._projection else None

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
        return self.canonical(X), placed & ~np.isnan(codes).any(axis=0)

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
        rounded = self.canonical(self.rounded(np.where(self.categorical, X, np.clip(X, low, high))))
        return self._projection.snap(X, rounded, low, high) if self._projection else rounded

    def holds(self, X: Array) -> Mask:
        """Which rows are valid points, but for round-off."""
        misses = np.abs(self.canonical(self.rounded(X)) - X)
        exact = np.asarray((misses <= 1e-6 * self.steps + 1e-12).all(axis=1))
        return exact & self._projection.holds(X) if self._projection else exact

    def slacks(self, X: Array) -> Array:
        """For each row, smooth measures that are all at least 0 where the linear rules hold."""
        if self._projection is None:
            return np.zeros((len(X), 0))
        return self._projection.polytope.slacks(self._projection.numbers(X))

    def spread(self, shares: Array, rng: np.random.Generator) -> Array:
        """Maps the unit cube onto valid points, so that an even spread stays even."""
        X = self.canonical(self.quantile(shares))
        return self.snap(self._projection.redrawn(X, rng)) if self._projection else X

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.spread(rng.random((count, self.dim)), rng)

    def every_point(self) -> Array:
        """All of a finite space."""
        return np.asarray(listed(self, self.polytope, math.inf))

    @cached_property
    def listed(self) -> Array | None:
        """Every point, or None if they are too many."""
        return listed(self, self.polytope, MOST_LISTED)

    @property
    def is_empty(self) -> bool:
        """Whether no point is found that meets the linear rules."""
        lowest = {name: variable.extremes[0] for name, variable in self.variables.items()}
        constant = (rule for rule in self.rules if not rule.factors.keys() & self.columns.keys())
        unmet = self._projection is not None and not len(self._projection.examples)
        return unmet or not all(rule(lowest) for rule in constant)

    def coupled(self) -> Iterator[set[str]]:
        """Sets of variables that a rule or a condition keeps from moving on their own."""
        yield from (set(rule.factors) for rule in self.rules)
        yield from ({name, *parents} for name, parents in self.conditions.needs.items())

    def with_numbers(self, x: Array, X: Array) -> Array:
        """The valid points that have the choices of `x` and are nearest to `X` in the numbers."""
        return self.snap(np.where(self.categorical, x, X))

    def neighbours(self, X: Array) -> Array:
        single = super().neighbours(X)
        if self._projection is None:
            return single
        return np.hstack([single, X[:, None] + self._projection.exchanges])

    def centroid(self, X: Array) -> Array:
        """The mean of each number, and the commonest level of each choice."""
        centre = X.mean(axis=0)
        for column in np.flatnonzero(self.categorical):
            centre[column] = np.bincount(X[:, column].astype(int)).argmax()
        return np.asarray(self.snap(centre[None])[0])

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
