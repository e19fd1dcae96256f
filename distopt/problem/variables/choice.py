"""The variable that takes one of a list of values."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.problem.variables.base import OPTIONAL, Variable
from distopt.util.arrays import Array

MOST_CHOICES = 1_000_000
_to_json = json.JSONEncoder(allow_nan=False).encode


@dataclass(frozen=True, repr=False)
class Choice(Variable):
    """One of several values, each text, a number, a bool or None. With `ordered=True` they are
    listed in an order that matters, so that neighbours in the list behave alike."""

    values: Sequence[Any]
    ordered: bool = field(default=False, kw_only=True, metadata=OPTIONAL)
    kind = "choice"

    def checked(self) -> "Choice":
        given: object = self.values
        if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"the choices must be a list, not {given!r}.")
        if not isinstance(self.ordered, bool | np.bool_):
            raise InputError(f"ordered must be true or false, not {self.ordered!r}.")
        values = tuple(
            v.item() if isinstance(v, np.generic) else v for v in islice(given, MOST_CHOICES + 1)
        )
        if len(values) > MOST_CHOICES:
            raise InputError(f"there are more than {MOST_CHOICES:,} choices, which is the limit.")
        clean = Choice(values, ordered=bool(self.ordered))
        if not clean.values:
            raise InputError("there are no choices.")
        for index, value in enumerate(clean.values):
            if (key := clean.key(value)) is None:
                raise InputError(
                    f"the choice {value!r} cannot be stored. Use text, a finite number, a bool "
                    "or None, and look the object up in the simulator."
                )
            if clean._indices[key] != index:
                raise InputError(f"the choice {value!r} is listed twice.")
        return clean

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def categorical(self) -> bool:
        return not self.ordered

    @property
    def extremes(self) -> Sequence[Any]:
        return self.values

    def __contains__(self, value: Any) -> bool:
        return self.key(value) in self._indices

    def keys(self, values: Iterable[Any]) -> Iterable[Hashable]:
        return map(self.key, values)

    def key(self, value: Any) -> str | None:
        """Tells True from 1 from "1", which Python's own equality does not."""
        try:
            return _to_json(value)
        except (TypeError, ValueError, RecursionError):
            return None

    def codes(self, values: Sequence[Any]) -> Array:
        indices = [self._indices.get(self.key(value), np.nan) for value in values]
        return np.asarray(np.array(indices, float) / self._span)

    def decode(self, code: float) -> Any:
        if self.ordered:
            return self.values[min(max(round(code * self._span), 0), self.size - 1)]
        return self.values[int(code)]

    def snap(self, codes: Array) -> Array:
        return np.asarray(np.clip(np.rint(codes * self._span), 0, self.size - 1) / self._span)

    def quantile(self, shares: Array) -> Array:
        return np.minimum(np.floor(shares * self.size), self.size - 1) / self._span

    def every_code(self) -> Array:
        return np.arange(self.size, dtype=float) / self._span

    def index(self, value: Any) -> int:
        return self._indices[self.key(value)]

    @property
    def _span(self) -> int:
        """The indices to one unit of code."""
        return max(self.size - 1, 1) if self.ordered else 1

    @cached_property
    def _indices(self) -> dict[str | None, int]:
        return {self.key(value): index for index, value in enumerate(self.values)}
