"""The option `objective`, as the outputs to optimize and the direction of each."""

import reprlib
from collections.abc import Mapping

from distopt.errors import InputError, unknown
from distopt.problem.least_squares import LeastSquares

DIRECTIONS = ("minimize", "maximize")
MOST_OBJECTIVES = 6
NO_CONFIRMING = (
    "confirm cannot be used with several objectives: it repeats one answer, and a front has many. "
    "To confirm the member that you pick, run a study of one objective with it as the start."
)


def checked_objectives(given: object, direction: str) -> dict[str, str]:
    """`direction` is that of an output that is only named."""
    if direction not in DIRECTIONS:
        raise unknown("direction", direction, DIRECTIONS)
    named = [given] if isinstance(given, str) else given
    if not isinstance(named, Mapping | list | tuple) or not named:
        raise InputError(
            "objective must be the name of an output, a list of names, or a dict such as "
            f"{{'mass': 'minimize', 'lift': 'maximize'}}, not {reprlib.repr(given)}."
        )
    if len(named) > MOST_OBJECTIVES:
        raise InputError(
            f"objective names {len(named):,} outputs, and the limit is {MOST_OBJECTIVES} "
            "objectives: with more, nearly every point is on the front. Turn some into constraints."
        )
    objectives: dict[str, str] = {}
    for name in named:
        if isinstance(name, LeastSquares):
            raise InputError(
                "A LeastSquares cannot be one of several objectives. Let the simulator return its "
                "misfit as an output, and name that."
            )
        if not isinstance(name, str) or not name:
            raise InputError(f"objective must be the name of an output, not {reprlib.repr(name)}.")
        if name in objectives:
            raise InputError(f"objective names {name!r} twice.")
        own = named[name] if isinstance(named, Mapping) else direction
        if not isinstance(own, str) or own not in DIRECTIONS:
            raise InputError(f"objective[{name!r}]: {unknown('direction', own, DIRECTIONS)}")
        objectives[name] = own
    return objectives
