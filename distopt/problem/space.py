"""The search space: named variables, points as rows of codes, and the geometry of those rows.

`X` is a matrix with a row for each point and a column for each variable that is not fixed.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.gp import distance
from distopt.problem.variables import KINDS, Variable
from distopt.util.arrays import Array, Indices, Mask

Params = dict[str, Any]
MOST_VARIABLES = 1000
MOST_ALTERNATIVES = 30  # of a choice, among a point's neighbours


class Space:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise InputError(
                "space must be a dict with at least one variable, such as "
                f"{{'width': distopt.Float(0.5, 4.0)}}, not {variables!r}."
            )
        if len(variables) > MOST_VARIABLES:
            raise InputError(
                f"space has {len(variables)} variables; the limit is {MOST_VARIABLES}."
            )
        self.variables = {name: _checked(name, variable) for name, variable in variables.items()}
        self.columns = {name: v for name, v in self.variables.items() if v.size > 1}
        self.dim = len(self.columns)
        self.sizes: Array = np.array([v.size for v in self.columns.values()], dtype=float)
        self.size: float = math.prod(self.sizes.tolist())
        self.continuous: Mask = np.isinf(self.sizes)
        self.categorical: Mask = np.array([v.categorical for v in self.columns.values()], bool)
        # As kernels take it: how many choices each column has, or 0 for a number.
        self.levels: Indices = np.where(self.categorical, self.sizes, 0).astype(int)
        self.steps: Array = 1 / (self.sizes - 1)  # from one value to the next; 0 if continuous

    # Params

    def __contains__(self, params: Params) -> bool:
        return all(params[name] in variable for name, variable in self.variables.items())

    def checked(self, params: object) -> Params:
        """A point of the space, in plain types. Raises `InputError` for anything else."""
        if not isinstance(params, Mapping):
            raise InputError(f"the params must be a dict, not {params!r}.")
        for name, variable in self.variables.items():
            if name not in params:
                raise InputError(f"the variable {name!r} has no value.")
            if params[name] not in variable:
                raise InputError(f"{name} = {params[name]!r} is not a value of {variable}.")
        for name in params.keys() - self.variables.keys():
            raise InputError(f"{name!r} is not a variable.")
        return {name: variable.plain(params[name]) for name, variable in self.variables.items()}

    def key(self, params: Params) -> Hashable:
        """Equal for two sets of params just when they are the same point."""
        return next(self.keys([params]))

    def keys(self, points: Sequence[Params]) -> Iterator[Hashable]:
        columns = [v.keys(map(itemgetter(name), points)) for name, v in self.variables.items()]
        return zip(*columns, strict=True)

    def encode(self, params: Params) -> Array | None:
        """The row of `params`, or None if it has no place, as with a choice no longer offered."""
        X, placed = self.encode_all([params])
        return X[0] if placed[0] else None

    def encode_all(self, points: Sequence[Params]) -> tuple[Array, Mask]:
        """A row for each, and which of them have a place."""
        variables = self.variables.items()
        codes = np.array([v.codes([*map(itemgetter(name), points)]) for name, v in variables])
        free = [name in self.columns for name in self.variables]
        return np.ascontiguousarray(codes[free].T), ~np.isnan(codes).any(axis=0)

    def decode(self, x: Array) -> Params:
        codes = dict(zip(self.columns, x.tolist(), strict=True))
        return {name: v.decode(codes.get(name, 0.0)) for name, v in self.variables.items()}

    def centre(self) -> Params:
        return self.decode(self.quantile(np.full((1, self.dim), 0.5))[0])

    # Projection and sampling

    def snap(self, X: Array) -> Array:
        """The nearest valid points."""
        snapped = np.clip(X, 0, 1)
        for column, variable in enumerate(self.columns.values()):
            if not self.continuous[column]:
                snapped[:, column] = variable.snap(X[:, column])
        return snapped

    def holds(self, X: Array) -> Mask:
        """Which rows are valid points, but for round-off."""
        return np.asarray((np.abs(self.snap(X) - X) <= 1e-12).all(axis=1))

    def quantile(self, shares: Array) -> Array:
        """Maps the unit cube onto the space, so that an even spread stays even."""
        X = np.empty_like(shares)
        for column, variable in enumerate(self.columns.values()):
            X[:, column] = variable.quantile(shares[:, column])
        return X

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.quantile(rng.random((count, self.dim)))

    def every_point(self) -> Array:
        """All of a finite space."""
        axes = [variable.every_code() for variable in self.columns.values()]
        return np.array(np.meshgrid(*axes, indexing="ij")).reshape(self.dim, int(self.size)).T

    # Distance and neighbours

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
        return np.array(moves)

    # The store

    def to_json(self) -> dict[str, dict[str, Any]]:
        return {name: {"type": v.kind, **asdict(v)} for name, v in self.variables.items()}

    @classmethod
    def from_json(cls, data: Mapping[str, Mapping[str, Any]]) -> "Space":
        return cls(
            {
                name: KINDS[fields["type"]](**{k: v for k, v in fields.items() if k != "type"})
                for name, fields in data.items()
            }
        )


def _checked(name: object, variable: object) -> Variable:
    if not isinstance(name, str) or not name:
        raise InputError(f"A variable's name must be text, not {name!r}.")
    if not isinstance(variable, Variable):
        raise InputError(
            f"Variable {name!r} must be a distopt.Float, Int or Choice, not {variable!r}."
        )
    try:
        return variable.checked()
    except InputError as error:
        raise InputError(f"Variable {name!r}: {error}") from None
