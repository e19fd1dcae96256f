"""The array types that the numerical code passes around."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
A = TypeVar("A", bound=NDArray[Any])


def appended(array: A, rows: Any) -> A:
    """`array` with `rows` at its end. As with a list, there is room behind the result for more, so
    that growing it row by row takes linear time. It takes the place of `array`."""
    before, after = len(array), len(array) + len(rows)
    room: Any = array.base
    ours = isinstance(room, np.ndarray) and room.flags.owndata  # and not of a pickle's bytes
    if not ours or len(room) < after:
        room = np.empty((after + before, *array.shape[1:]), array.dtype)
        room[:before] = array
    room[before:after] = rows
    grown: A = room[:after]
    return grown
