"""The kinds of variable, each with its map to one column of numbers.

A number's code is its place in the range: 0 at `low`, 1 at `high`. A choice's code is its index.
A variable is checked by the space that holds it, because only there does it have a name.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from distopt.errors import InputError, finite, whole
from distopt.util.arrays import Array

LARGEST_INT = 2**53  # past this a float no longer holds every integer


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    log: bool = field(default=False, kw_only=True)

    def _check_order(self) -> None:
        if self.low > self.high:
            raise InputError(f"low ({self.low}) is above high ({self.high}).")
        if not math.isfinite(self.high - self.low):
            raise InputError("the range is wider than a float can hold.")
        if self.log and self.low <= 0:
            raise InputError(f"a log scale needs low above 0, not {self.low}.")

    def _codes(self, values: Any) -> Any:
        if self.log and (low := math.log(self.low)) < (high := math.log(self.high)):
            return (np.log(values) - low) / (high - low)
        return (values - self.low) / (self.high - self.low)

    def _values(self, codes: Any) -> Any:
        if self.log:
            return np.exp((1 - codes) * math.log(self.low) + codes * math.log(self.high))
        return self.low + codes * (self.high - self.low)

    def encode(self, value: float) -> float | None:
        """The code of `value`, also outside the range; None where the scale does not reach."""
        if self.low == self.high:
            return 0.0 if value == self.low else None
        return None if self.log and value <= 0 else float(self._codes(value))


@dataclass(frozen=True)
class Float(_Range):
    """A real number from `low` to `high`, both included. `log=True` searches it by ratios."""

    def checked(self) -> "Float":
        clean = Float(finite("low", self.low), finite("high", self.high), log=bool(self.log))
        clean._check_order()
        return clean

    @property
    def size(self) -> float:
        return 1 if self.low == self.high else math.inf

    def __contains__(self, value: Any) -> bool:
        return isinstance(value, Real) and self.low <= float(value) <= self.high

    def decode(self, code: float) -> float:
        if code <= 0 or code >= 1:  # exp(log(x)) may miss x by a bit
            return self.low if code <= 0 else self.high
        return min(max(float(self._values(code)), self.low), self.high)

    def snap(self, codes: Array) -> Array:
        return np.clip(codes, 0, 1)

    def quantile(self, shares: Array) -> Array:
        return shares


@dataclass(frozen=True)
class Int(_Range):
    """A whole number: `low`, `low + step`, ... up to `high`. `log=True` searches it by ratios."""

    low: int
    high: int
    step: int = field(default=1, kw_only=True)

    def checked(self) -> "Int":
        low, high = whole("low", self.low), whole("high", self.high)
        step = whole("step", self.step, least=1)
        if max(abs(low), abs(high)) > LARGEST_INT:
            raise InputError(f"an integer may be at most {LARGEST_INT} in size.")
        Int(low, high, log=self.log)._check_order()
        return Int(low, high - (high - low) % step, step=step, log=bool(self.log))

    @property
    def size(self) -> int:
        return (self.high - self.low) // self.step + 1

    def __contains__(self, value: Any) -> bool:
        inside = isinstance(value, Real) and self.low <= float(value) <= self.high
        return inside and (value - self.low) % self.step == 0

    def _nearest(self, values: Any) -> Any:
        steps = np.clip(np.rint((values - self.low) / self.step), 0, self.size - 1)
        return self.low + self.step * steps

    def decode(self, code: float) -> int:
        return int(self._nearest(self._values(code)))

    def snap(self, codes: Array) -> Array:
        return np.asarray(self._codes(self._nearest(self._values(np.clip(codes, 0, 1)))))

    def quantile(self, shares: Array) -> Array:
        # Half a step more at each end gives the end values their full share.
        low = max(self.low - self.step / 2, self.low / 2) if self.log else self.low - self.step / 2
        padded = Float(low, self.high + self.step / 2, log=self.log)
        return np.asarray(self._codes(self._nearest(padded._values(shares))))

    def every_code(self) -> Array:
        return np.asarray(self._codes(np.arange(self.low, self.high + 1, self.step)))


@dataclass(frozen=True)
class Choice:
    """One of several values that have no order. Each is text, a number, a bool or None."""

    values: Sequence[Any]

    def checked(self) -> "Choice":
        given: object = self.values
        if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"the choices must be a list, not {given!r}.")
        clean = Choice(tuple(v.item() if isinstance(v, np.generic) else v for v in given))
        if not clean.values:
            raise InputError("there are no choices.")
        for index, value in enumerate(clean.values):
            if _token(value) is None:
                raise InputError(
                    f"the choice {value!r} cannot be stored. Use text, a finite number, a bool "
                    "or None, and look the object up in the simulator."
                )
            if clean.encode(value) != index:
                raise InputError(f"the choice {value!r} is listed twice.")
        return clean

    @cached_property
    def _indices(self) -> dict[str | None, int]:
        return {_token(value): index for index, value in enumerate(self.values)}

    @property
    def size(self) -> int:
        return len(self.values)

    def __contains__(self, value: Any) -> bool:
        return self.encode(value) is not None

    def encode(self, value: Any) -> float | None:
        return self._indices.get(_token(value))

    def decode(self, code: float) -> Any:
        return self.values[int(code)]

    def snap(self, codes: Array) -> Array:
        return np.clip(np.rint(codes), 0, self.size - 1)

    def quantile(self, shares: Array) -> Array:
        return np.minimum(np.floor(shares * self.size), self.size - 1)

    def every_code(self) -> Array:
        return np.arange(self.size, dtype=float)


def _token(value: Any) -> str | None:
    """Tells True from 1 from "1", which Python's own equality does not."""
    try:
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        return None


Variable = Float | Int | Choice
