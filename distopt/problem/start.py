"""The option `start`: points that the user wants run first. The first is the baseline."""

from collections.abc import Mapping, Sequence

import numpy as np

from distopt.errors import InputError
from distopt.problem.space import Params, Space


def checked_start(given: object, space: Space) -> tuple[Params, ...]:
    """Each point once. One that is merely outside the ranges passes here, since it may have been
    run before they were narrowed, which only a history can tell."""
    points = [] if given is None else [given] if isinstance(given, Mapping) else given
    if isinstance(points, str | bytes) or not isinstance(points, Sequence):
        raise InputError(
            f"start must be a dict of params, or a list of them, not {given!r}. "
            "For runs that have been made already, use initial."
        )
    found: dict[object, Params] = {}
    for index, point in enumerate(points):
        try:
            params = space.checked(point)
        except InputError as error:
            if (outside := _if_complete(point, space)) is None:
                raise InputError(f"{label(index, len(points))}: {error}") from None
            params = outside
        found.setdefault(space.key(params), params)
    return tuple(found.values())


def label(index: int, count: int) -> str:
    return "start" if count == 1 else f"start, point {index + 1}"


def _if_complete(point: object, space: Space) -> Params | None:
    """If it has a plain value for every active variable, and none for what is no variable."""
    if not isinstance(point, Mapping) or not point.keys() <= space.variables.keys():
        return None
    params = space.pruned(
        {k: v.item() if isinstance(v, np.generic) else v for k, v in point.items()}
    )
    plain = all(isinstance(value, int | float | str | None) for value in params.values())
    return params if plain and params.keys() == space.active(params).keys() else None
