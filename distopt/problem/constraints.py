"""The options `constraints` and `standard_errors`, which name outputs beside the objective."""

import math
from collections.abc import Mapping, Sequence

from distopt.errors import InputError, finite

Limits = tuple[float | None, float | None]

MOST_CONSTRAINTS = 10_000


def checked_constraints(given: object) -> dict[str, Limits]:
    if not isinstance(given, Mapping):
        raise InputError(f"constraints must be a dict of output: (low, high), not {given!r}.")
    if len(given) > MOST_CONSTRAINTS:
        raise InputError(
            f"There are {len(given):,} constraints, and the limit is {MOST_CONSTRAINTS:,}, since "
            "each has a model. Let the simulator return the worst of those that are alike."
        )
    checked: dict[str, Limits] = {}
    for name, pair in given.items():
        where = f"constraints[{name!r}]"
        if not isinstance(name, str):
            raise InputError(f"{where}: an output's name must be text.")
        if isinstance(pair, str) or not isinstance(pair, Sequence) or len(pair) != 2:
            raise InputError(f"{where} must be (low, high), such as (None, 250), not {pair!r}.")
        low = None if pair[0] in (None, -math.inf) else finite(f"{where}: low", pair[0])
        high = None if pair[1] in (None, math.inf) else finite(f"{where}: high", pair[1])
        if low is None and high is None:
            raise InputError(f"{where} has neither a low nor a high limit.")
        if low is not None and high is not None and low > high:
            raise InputError(f"{where}: low ({low:g}) is above high ({high:g}).")
        checked[name] = (low, high)
    return checked


def checked_standard_errors(given: object, modelled: list[str]) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(v, str) and v for v in given.values()):
        raise InputError(
            "standard_errors must be a dict of output: the output that holds its standard error, "
            f"such as {{{modelled[0]!r}: 'error'}}, not {given!r}."
        )
    for name, holder in given.items():
        if name not in modelled:
            raise InputError(
                f"standard_errors: {name!r} is neither the objective nor a constrained output. "
                f"Those are {', '.join(map(repr, dict.fromkeys(modelled)))}."
            )
        if holder == name:
            raise InputError(f"standard_errors: {name!r} cannot hold its own standard error.")
    return dict(given)
