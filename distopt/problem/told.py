"""The params of a run that was made with values of the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt.errors import InputError, finite, unknown, whole
from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.problem.variables import Range, Variable


def told_params(given: object, problem: Problem, asked: Params) -> Params:
    """In plain types, and as in `asked` where not given. A number may lie outside its range, as
    that of an earlier run may."""
    space = problem.space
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
    problem.is_eligible(params)  # a rule that raises must do so before the history changes
    return params


def _plain(name: str, value: Any, variable: Variable) -> Any:
    if isinstance(variable, Range):
        value = whole(name, value) if variable.integer else finite(name, value)
        if value in variable:
            return variable.plain(value)
        if variable.encode(value) is None:
            cause = f"is fixed at {variable.low}" if variable.size == 1 else "has a log scale"
            raise InputError(f"{name} = {value!r} cannot be recorded, since {name!r} {cause}.")
        return value
    if value in variable:
        return variable.plain(value)
    # The choice 2 may well come back from a table as 2.0.
    equal = [own for own in variable.extremes if isinstance(value, float | int) and own == value]
    if len(equal) != 1:
        raise InputError(f"{name} = {value!r} is not a value of {variable}.")
    return equal[0]
