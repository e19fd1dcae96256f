"""The params of a run that was made with values of the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt.errors import InputError, finite, unknown, whole
from distopt.problem.space import Params, Space
from distopt.problem.variables import Range, Variable


def told_params(given: object, space: Space, asked: Params) -> Params:
    """In plain types, and as in `asked` where not given. A number may lie outside its range, as
    that of an earlier run may."""
    if not isinstance(given, Mapping):
        raise InputError(f"params must be a dict, not {given!r}.")
    for name in given.keys() - space.variables.keys():
        raise unknown("variable", name, space.variables)
    values = {name: v.decode(0) for name, v in space.variables.items() if v.size == 1} | asked
    values |= {name: v.item() if isinstance(v, np.generic) else v for name, v in given.items()}
    params = {}
    for name, variable in space.active(values).items():
        if name not in values:
            raise InputError(f"The variable {name!r} has no value.")
        params[name] = _plain(name, values[name], variable)
    if space.encode(params) is None:
        raise InputError(f"{params} has a value that is off its variable's scale, or not its own.")
    return params


def _plain(name: str, value: Any, variable: Variable) -> Any:
    if isinstance(variable, Range):
        value = whole(name, value) if variable.integer else finite(name, value)
        return variable.plain(value) if value in variable else value
    # The choice 2 may well come back from a table as 2.0.
    equal = (
        [own for own in variable.extremes if own == value] if isinstance(value, float | int) else []
    )
    if value not in variable and len(equal) != 1:
        raise InputError(f"{name} = {value!r} is not a value of {variable}.")
    return variable.plain(value) if value in variable else equal[0]
