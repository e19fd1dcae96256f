"""The search space: named variables, and points as rows of codes.

`X` is a matrix with a row for each point and a column for each variable that is not fixed.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.problem.variables import Choice, Float, Int, Variable
from distopt.util.arrays import Array, Mask

Params = dict[str, Any]

MOST_VARIABLES = 1000
_KINDS: dict[str, type[Variable]] = {"float": Float, "int": Int, "choice": Choice}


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
        self.categorical: Mask = np.array(
            [isinstance(v, Choice) for v in self.columns.values()], dtype=bool
        )

    def __contains__(self, params: Params) -> bool:
        return all(params[name] in variable for name, variable in self.variables.items())

    def key(self, params: Params) -> Hashable:
        """Equal for two sets of params just when they are the same point."""
        return tuple(
            repr(params[name]) if isinstance(variable, Choice) else params[name]
            for name, variable in self.variables.items()
        )

    def encode(self, params: Params) -> Array | None:
        """The row of `params`, or None if it has no place, as with a choice no longer offered."""
        codes = {name: variable.encode(params[name]) for name, variable in self.variables.items()}
        if None in codes.values():
            return None
        return np.array([codes[name] for name in self.columns], dtype=float)

    def decode(self, x: Array) -> Params:
        codes = dict(zip(self.columns, x.tolist(), strict=True))
        return {name: v.decode(codes.get(name, 0.0)) for name, v in self.variables.items()}

    def snap(self, X: Array) -> Array:
        """The nearest valid points."""
        snapped = np.clip(X, 0, 1)
        for column, variable in enumerate(self.columns.values()):
            if not self.continuous[column]:
                snapped[:, column] = variable.snap(X[:, column])
        return snapped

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
        axes = [v.every_code() for v in self.columns.values() if not isinstance(v, Float)]
        return np.array(np.meshgrid(*axes, indexing="ij")).reshape(self.dim, int(self.size)).T

    def centre(self) -> Params:
        return self.decode(self.quantile(np.full((1, self.dim), 0.5))[0])

    def distances(self, A: Array, B: Array) -> Array:
        """Squared distances between rows. Two different choices are 1 apart."""
        a, b = A[:, ~self.categorical], B[:, ~self.categorical]
        squares: Array = np.maximum((a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T, 0)
        for column in np.flatnonzero(self.categorical):
            squares += A[:, column, None] != B[:, column]
        return squares

    def to_json(self) -> dict[str, dict[str, Any]]:
        kinds = {kind: name for name, kind in _KINDS.items()}
        return {
            name: {"type": kinds[type(variable)], **asdict(variable)}
            for name, variable in self.variables.items()
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Mapping[str, Any]]) -> "Space":
        return cls(
            {
                name: _KINDS[fields["type"]](**{k: v for k, v in fields.items() if k != "type"})
                for name, fields in data.items()
            }
        )


def _checked(name: object, variable: object) -> Variable:
    if not isinstance(name, str) or not name:
        raise InputError(f"A variable's name must be text, not {name!r}.")
    if not isinstance(variable, Float | Int | Choice):
        raise InputError(
            f"Variable {name!r} must be a distopt.Float, Int or Choice, not {variable!r}."
        )
    try:
        return variable.checked()
    except InputError as error:
        raise InputError(f"Variable {name!r}: {error}") from None
