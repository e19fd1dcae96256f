"""Remembers what was worked out from the last few arrays, which cannot be hashed."""

from collections.abc import Callable
from typing import Generic, TypeVar

from distopt.util.arrays import Array

T = TypeVar("T")

REMEMBERED = 4


class Memo(Generic[T]):
    """Arrays count as the same only if they are the same objects, so they must not be changed."""

    def __init__(self) -> None:
        # An entry holds on to its arrays, so that no other can take their ids. Oldest first.
        self._entries: dict[tuple[int, ...], tuple[T, tuple[Array, ...]]] = {}

    def __call__(self, function: Callable[..., T], *arrays: Array) -> T:
        key, entries = tuple(map(id, arrays)), self._entries
        entries[key] = entry = entries.pop(key, None) or (function(*arrays), arrays)
        if len(entries) > REMEMBERED:
            del entries[next(iter(entries))]
        return entry[0]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts empty, since ids mean nothing to it."""
        return Memo, ()
