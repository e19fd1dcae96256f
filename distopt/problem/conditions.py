"""Which variables are active at a point, by their `when`."""

from collections.abc import Mapping, Set
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from distopt.errors import InputError, unknown
from distopt.problem.variables import Choice, Range, Variable
from distopt.util.arrays import Array, Mask


def checked_when(
    name: str, variables: Mapping[str, Variable], when: object
) -> dict[str, list[Any]]:
    """With a list of plain values for each parent."""
    if not isinstance(when, Mapping):
        raise InputError(f"when must give other variables a value or a list each, not {when!r}.")
    clean = {}
    for parent, given in when.items():
        if parent not in variables:
            raise InputError(f"when: {unknown('variable', parent, variables.keys() - {name})}")
        variable = variables[parent]
        if not (isinstance(variable, Choice) or (isinstance(variable, Range) and variable.integer)):
            raise InputError(
                f"when names {parent!r}, which takes real numbers. It can only depend on whole "
                "numbers and on choices."
            )
        several = isinstance(given, list | tuple | Set | range | np.ndarray)
        values = list(given) if several and given not in variable else [given]
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not values:
            raise InputError(f"when lists no value of {parent!r}, so it would never be active.")
        for value in values:
            if value not in variable:
                raise InputError(
                    f"when needs {parent} = {value!r}, which it never is. {_values(variable)}"
                )
        clean[parent] = [variable.decode(code) for code in np.unique(variable.codes(values))]
    return clean


def _values(variable: Choice | Range) -> str:
    if isinstance(variable, Choice):
        return f"Its choices: {', '.join(map(repr, variable.values))}."
    return f"It takes {variable.size} values from {variable.low} to {variable.high}."


class Conditions:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self._columns = {n: j for j, n in enumerate(n for n, v in variables.items() if v.size > 1)}
        try:
            order = TopologicalSorter({name: v.when or {} for name, v in variables.items()})
            self.order = list(order.static_order())  # parents first
        except CycleError as error:
            circle = " on ".join(map(repr, reversed(error.args[1])))
            raise InputError(
                f"when goes in a circle, from one variable to itself: {circle}."
            ) from None
        # For each conditional variable, the keys of the values that each ancestor may have.
        self.needs: dict[str, dict[str, set[Any]]] = {}
        self._codes: dict[str, dict[int, Array]] = {}  # those of its parents, by their column
        for name in self.order:
            if when := variables[name].when:
                self.needs[name] = self._needs(name, when)
                free = when.keys() & self._columns.keys()
                self._codes[name] = {self._columns[p]: variables[p].codes(when[p]) for p in free}

    def __bool__(self) -> bool:
        return bool(self.needs)

    def hold(self, name: str, params: Mapping[str, Any]) -> bool:
        """Whether this variable is active at `params`."""
        return all(
            ancestor in params and self._variables[ancestor].key(params[ancestor]) in keys
            for ancestor, keys in self.needs.get(name, {}).items()
        )

    def absent(self, params: Mapping[str, Any]) -> set[str]:
        """The variables that are inactive at `params`."""
        return {name for name in self.needs if not self.hold(name, params)}

    def inactive(self, X: Array) -> Mask:
        """For each row and column."""
        found, off = np.zeros(X.shape, bool), dict[str, Mask]()
        for name, codes in self._codes.items():
            off[name] = np.zeros(len(X), bool)
            for parent in off.keys() & (self._variables[name].when or {}).keys():
                off[name] |= off[parent]
            for column, own in codes.items():
                off[name] |= ~(np.abs(X[:, [column]] - own) < 1e-12).any(axis=1)
            if name in self._columns:
                found[:, self._columns[name]] = off[name]
        return found

    def _needs(self, name: str, when: Mapping[str, Any]) -> dict[str, set[Any]]:
        needs = {p: set(map(self._variables[p].key, values)) for p, values in when.items()}
        for parent in when:
            for ancestor, keys in self.needs.get(parent, {}).items():
                needs[ancestor] = needs.get(ancestor, keys) & keys
                if not needs[ancestor]:
                    raise InputError(
                        f"Variable {name!r} is never active: its when needs {parent!r} to be "
                        f"active, and no value of {ancestor!r} suits both."
                    )
        return needs
