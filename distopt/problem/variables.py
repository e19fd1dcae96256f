"""The kinds of variable. Each is one class, with its map to one column of numbers.

A value's code is its place in the range: 0 at the low end, 1 at the high one. Where the values
have no order, it is their index.
A variable is checked by the space that holds it, because only there does it have a name.
"""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from distopt.errors import InputError, finite, whole
from distopt.util.arrays import Array

LARGEST_INT = 2**53  # past this a float no longer holds every integer
KINDS: dict[str, type["Variable"]] = {}  # by the `type` that a store and a study file give


@dataclass(frozen=True)
class Variable(ABC):
    """All that the rest of distopt asks of a variable. Its fields are stored as JSON.

    Tables and pages know two families: a `Range` of numbers, and a `Choice` from a list.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @abstractmethod
    def checked(self) -> Self:
        """A copy in plain Python types. Raises `InputError` for a field that is wrong."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The number of values, which may be infinite."""

    @property
    def categorical(self) -> bool:
        """Whether the values have no order, so that any two are equally far apart."""
        return False

    @property
    @abstractmethod
    def extremes(self) -> Sequence[Any]:
        """The values at which to try out whatever has to work for all of them."""

    @abstractmethod
    def __contains__(self, value: Any) -> bool: ...

    def keys(self, values: Iterable[Any]) -> Iterable[Hashable]:
        """Equal for two values just when they are the same."""
        return values

    def plain(self, value: Any) -> Any:
        """One of its values, in the type that a simulator gets."""
        return self.decode(self.codes([value]).item())

    @abstractmethod
    def codes(self, values: Sequence[Any]) -> Array:
        """Also of values outside the range; NaN where the scale does not reach."""

    def encode(self, value: Any) -> float | None:
        code: float = self.codes([value]).item()
        return None if math.isnan(code) else code

    @abstractmethod
    def decode(self, code: float) -> Any:
        """The nearest value."""

    @abstractmethod
    def snap(self, codes: Array) -> Array:
        """The codes of the nearest values."""

    def quantile(self, shares: Array) -> Array:
        """Maps [0, 1) onto the codes, so that an even spread stays even."""
        return self.snap(shares)

    def every_code(self) -> Array:
        """Of a variable with a finite size."""
        return self.snap(np.linspace(0, 1, int(self.size)))

    def grid(self, steps: int) -> Array:
        """Codes that span the variable: at most `steps`, or all where they have no order."""
        if self.categorical or self.size <= steps:
            return self.every_code()
        return np.unique(self.snap(np.linspace(0, 1, steps)))


@dataclass(frozen=True)
class Range(Variable):
    """Numbers from `low` to `high`."""

    low: float
    high: float
    log: bool = field(default=False, kw_only=True)
    integer: ClassVar[bool] = False  # whether its values are of the type int

    @property
    def extremes(self) -> Sequence[Any]:
        return self.low, self.high

    def __contains__(self, value: Any) -> bool:
        return isinstance(value, Real) and self.low <= float(value) <= self.high

    def plain(self, value: Any) -> Any:
        return int(value) if self.integer else float(value)

    def codes(self, values: Sequence[Any]) -> Array:
        numbers = np.array(values, dtype=float)
        if self.low == self.high:
            return np.where(numbers == self.low, 0.0, np.nan)
        return np.asarray(
            self._codes(np.where(numbers > 0, numbers, np.nan) if self.log else numbers)
        )

    def check_order(self) -> None:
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
        return _between(self.low, self.high, codes, self.log)


def _between(low: float, high: float, shares: Any, log: bool) -> Any:
    if log:
        return np.exp((1 - shares) * math.log(low) + shares * math.log(high))
    return low + shares * (high - low)


@dataclass(frozen=True)
class Float(Range):
    """A real number from `low` to `high`, both included. `log=True` searches it by ratios."""

    kind = "float"

    def checked(self) -> "Float":
        clean = Float(finite("low", self.low), finite("high", self.high), log=bool(self.log))
        clean.check_order()
        return clean

    @property
    def size(self) -> float:
        return 1 if self.low == self.high else math.inf

    def decode(self, code: float) -> float:
        if code <= 0 or code >= 1:  # exp(log(x)) may miss x by a bit
            return self.low if code <= 0 else self.high
        return min(max(float(self._values(code)), self.low), self.high)

    def snap(self, codes: Array) -> Array:
        return np.clip(codes, 0, 1)


@dataclass(frozen=True)
class Int(Range):
    """A whole number: `low`, `low + step`, ... up to `high`. `log=True` searches it by ratios."""

    low: int
    high: int
    step: int = field(default=1, kw_only=True)
    kind = "int"
    integer = True

    def checked(self) -> "Int":
        low, high = whole("low", self.low), whole("high", self.high)
        step = whole("step", self.step, least=1)
        if max(abs(low), abs(high)) > LARGEST_INT:
            raise InputError(f"an integer may be at most {LARGEST_INT} in size.")
        Int(low, high, log=self.log).check_order()
        return Int(low, high - (high - low) % step, step=step, log=bool(self.log))

    @property
    def size(self) -> int:
        return (self.high - self.low) // self.step + 1

    def __contains__(self, value: Any) -> bool:
        return super().__contains__(value) and (value - self.low) % self.step == 0

    def decode(self, code: float) -> int:
        return int(self._nearest(self._values(code)))

    def snap(self, codes: Array) -> Array:
        return np.asarray(self._codes(self._nearest(self._values(np.clip(codes, 0, 1)))))

    def quantile(self, shares: Array) -> Array:
        # Half a step more at each end gives the end values their full share.
        low = max(self.low - self.step / 2, self.low / 2) if self.log else self.low - self.step / 2
        padded = _between(low, self.high + self.step / 2, shares, self.log)
        return np.asarray(self._codes(self._nearest(padded)))

    def every_code(self) -> Array:
        return np.asarray(self._codes(np.arange(self.low, self.high + 1, self.step)))

    def _nearest(self, values: Any) -> Any:
        steps = np.clip(np.rint((values - self.low) / self.step), 0, self.size - 1)
        return self.low + self.step * steps


@dataclass(frozen=True)
class Choice(Variable):
    """One of several values that have no order. Each is text, a number, a bool or None."""

    values: Sequence[Any]
    kind = "choice"

    def checked(self) -> "Choice":
        given: object = self.values
        if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"the choices must be a list, not {given!r}.")
        clean = Choice(tuple(v.item() if isinstance(v, np.generic) else v for v in given))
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
        return True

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
        return np.array([self._indices.get(self.key(value), np.nan) for value in values], float)

    def decode(self, code: float) -> Any:
        return self.values[int(code)]

    def snap(self, codes: Array) -> Array:
        return np.clip(np.rint(codes), 0, self.size - 1)

    def quantile(self, shares: Array) -> Array:
        return np.minimum(np.floor(shares * self.size), self.size - 1)

    def every_code(self) -> Array:
        return np.arange(self.size, dtype=float)

    @cached_property
    def _indices(self) -> dict[str | None, int]:
        return {self.key(value): index for index, value in enumerate(self.values)}


_to_json = json.JSONEncoder(allow_nan=False).encode
