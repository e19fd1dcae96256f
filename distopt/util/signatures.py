"""Gives a function the fields of a dataclass as its arguments.

Each field is `Annotated[type, meaning, ...]`. Callers, `help` and type checkers all see the fields,
while the function's body gets one record.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, get_args

from distopt.errors import InputError, unknown

Fields = ParamSpec("Fields")
Record = TypeVar("Record")
Returned = TypeVar("Returned")
Instance = TypeVar("Instance")


class UnknownArgument(InputError, TypeError):
    """Also what Python itself raises for one."""


def takes(
    record: Callable[Fields, Record],
) -> Callable[[Callable[[Record], Returned]], Callable[Fields, Returned]]:
    """Decorates a function of one record."""
    return lambda function: _spread(function, record)


def method_takes(
    record: Callable[Fields, Record],
) -> Callable[
    [Callable[[Instance, Record], Returned]], Callable[Concatenate[Instance, Fields], Returned]
]:
    """Decorates a method of one record."""
    return lambda method: _spread(method, record)


def accepted_by(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that `function` has a parameter for."""
    parameters = inspect.signature(function).parameters
    return {name: value for name, value in values.items() if name in parameters}


def _spread(function: Callable[..., Any], record: Callable[..., Any]) -> Any:
    own, fields = inspect.signature(function), inspect.signature(record).parameters
    leading = list(own.parameters.values())[:-1]  # `self`, if anything
    typed = [field.replace(annotation=get_args(field.annotation)[0]) for field in fields.values()]
    signature = own.replace(parameters=[*leading, *typed])

    @wraps(function)
    def spread(*arguments: Any, **named: Any) -> Any:
        for name in named:
            if name not in fields:
                raise UnknownArgument(*unknown("argument", name, fields).args)
        try:
            given = signature.bind(*arguments, **named).arguments
        except TypeError as error:
            raise TypeError(f"{function.__qualname__}(): {error}") from None
        return function(*(given.pop(first.name) for first in leading), record(**given))

    spread.__signature__ = signature  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in typed} | {
        "return": own.return_annotation
    }
    spread.__doc__ = _documented(inspect.getdoc(function) or "", fields)
    return spread


def _documented(text: str, fields: Mapping[str, inspect.Parameter]) -> str:
    lines = (f"{name}: {get_args(field.annotation)[1]}" for name, field in fields.items())
    wrapper = textwrap.TextWrapper(92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    opening, heading, errors = text.partition("\n\nRaises:")
    return "\n".join([f"{opening}\n\nArgs:", *map(wrapper.fill, lines)]) + heading + errors
