"""The kinds of variable. Each is one class, with its map to one column of numbers.

A value's code is its place in the range: 0 at the low end, 1 at the high one. Where the values
have no order, it is their index.
A variable is checked by the space that holds it, because only there does it have a name.
"""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from distopt.errors import InputError, finite, positive, whole
from distopt.util.arrays import Array

LARGEST_INT = 2**53  # past this a float no longer holds every integer
MOST_CHOICES = 1_000_000
MOST_STEPS = 10**9  # of a real number; past this, round-off blurs them
KINDS: dict[str, type["Variable"]] = {}  # by the `type` that a store and a study file give
_OPTIONAL = {"optional": True}  # marks a field that is neither shown nor stored while it is unset


@dataclass(frozen=True, repr=False)
class Variable(ABC):
    """All that the rest of distopt asks of a variable. Its fields are stored as JSON.

    Tables and pages know two families: a `Range` of numbers, and a `Choice` from a list.
    """

    kind: ClassVar[str]
    # The values of other variables at which this one is active. The space checks it.
    when: Mapping[str, Any] | None = field(
        default=None, kw_only=True, hash=False, metadata=_OPTIONAL
    )

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.stated().items())})"

    def stated(self) -> dict[str, Any]:
        """Its fields by name."""
        own = sorted(fields(self), key=lambda field: field.name == "when")
        return {
            f.name: getattr(self, f.name) for f in own if getattr(self, f.name) or not f.metadata
        }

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

    def key(self, value: Any) -> Hashable:
        """Equal for two values just when they are the same."""
        return value  # type: ignore[no-any-return]

    def keys(self, values: Iterable[Any]) -> Iterable[Hashable]:
        """The same for many. A kind with a `key` of its own has to map it here."""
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


@dataclass(frozen=True, repr=False)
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
            self.codes_of(np.where(numbers > 0, numbers, np.nan) if self.log else numbers)
        )

    def check_order(self) -> None:
        if self.low > self.high:
            raise InputError(f"low ({self.low}) is above high ({self.high}).")
        if not math.isfinite(self.high - self.low):
            raise InputError("the range is wider than a float can hold.")
        if self.log and self.low <= 0:
            raise InputError(f"a log scale needs low above 0, not {self.low}.")

    def codes_of(self, values: Any) -> Any:
        """Of a number or an array, on the scale."""
        if self.log and (low := math.log(self.low)) < (high := math.log(self.high)):
            return (np.log(values) - low) / (high - low)
        return (values - self.low) / (self.high - self.low)

    def numbers(self, codes: Any) -> Any:
        """Undoes `codes_of`, and does not round."""
        return _between(self.low, self.high, codes, self.log)


def _between(low: float, high: float, shares: Any, log: bool) -> Any:
    if log:
        return np.exp((1 - shares) * math.log(low) + shares * math.log(high))
    return low + shares * (high - low)


@dataclass(frozen=True, repr=False)
class Stepped(Range):
    """`low`, `low + step`, ... up to `high`; or without a step, all numbers between."""

    step: float | None = field(default=None, kw_only=True, metadata=_OPTIONAL)

    def snap(self, codes: Array) -> Array:
        codes = np.clip(codes, 0, 1)
        return self._code_near(self.numbers(codes)) if self.step else codes

    def quantile(self, shares: Array) -> Array:
        if not self.step:
            return self.snap(shares)
        # Half a step more at each end gives the end values their full share.
        low = max(self.low - self.step / 2, self.low / 2) if self.log else self.low - self.step / 2
        return self._code_near(_between(low, self.high + self.step / 2, shares, self.log))

    def every_code(self) -> Array:
        return self._code_near(self.low + (self.step or 0) * np.arange(self.size))

    def _steps_to(self, values: Any) -> Any:
        return np.clip(np.rint((values - self.low) / self.step), 0, self.size - 1)

    def _code_near(self, values: Array) -> Array:
        steps = self._steps_to(values)
        nearest = np.where(steps == self.size - 1, self.high, self.low + self.step * steps)
        return np.asarray(self.codes_of(nearest))


@dataclass(frozen=True, repr=False)
class Float(Stepped):
    """A real number from `low` to `high`, both included; with a `step`, just `low`, `low + step`
    and so on. `log=True` searches it by ratios."""

    kind = "float"

    def checked(self) -> "Float":
        clean = Float(finite("low", self.low), finite("high", self.high), log=bool(self.log))
        clean.check_order()
        if self.step is None:
            return clean
        step = positive("step", self.step)
        if max(-clean.low, clean.high) / step > MOST_STEPS:
            raise InputError(f"step ({step:g}) is too fine for numbers of this size. Leave it out.")
        last = math.floor((clean.high - clean.low) / step + 1e-6)
        high = float(_as_meant(clean.low) + last * _as_meant(step))
        return Float(clean.low, high, log=clean.log, step=step)

    @property
    def size(self) -> float:
        if self.step:
            return round((self.high - self.low) / self.step) + 1
        return 1 if self.low == self.high else math.inf

    def __contains__(self, value: Any) -> bool:
        if not self.step:
            return super().__contains__(value)
        return isinstance(value, Real) and self._value_at(float(value)) is not None

    def key(self, value: Any) -> Hashable:
        """0.7 + 0.1 is the step 0.8."""
        found = self._value_at(value) if self.step and isinstance(value, Real) else None
        return value if found is None else found

    def keys(self, values: Iterable[Any]) -> Iterable[Hashable]:
        return map(self.key, values) if self.step else values

    def plain(self, value: Any) -> Any:
        return self.key(float(value))

    def decode(self, code: float) -> float:
        if code <= 0 or code >= 1:  # exp(log(x)) may miss x by a bit
            return self.low if code <= 0 else self.high
        if self.step:
            return self._after(int(self._steps_to(self.numbers(code))))
        return min(max(float(self.numbers(code)), self.low), self.high)

    def _value_at(self, value: Any) -> float | None:
        steps = (value - self.low) / self.step
        if -0.5 < steps < self.size - 0.5 and abs(steps - round(steps)) <= 1e-5:
            return self._after(round(steps))
        return None

    def _after(self, steps: int) -> float:
        low, step, denominator = self._whole_numbers
        return (low + steps * step) / denominator if steps else self.low

    @cached_property
    def _whole_numbers(self) -> tuple[int, int, int]:
        """`low` and `step` over one denominator, so that their sums have no round-off."""
        low, step = _as_meant(self.low), _as_meant(self.step or 0)
        denominator = low.denominator * step.denominator
        return int(low * denominator), int(step * denominator), denominator


def _as_meant(number: float) -> Fraction:
    """0.1 is a tenth, and 1 / 3 a third."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(repr(number))


@dataclass(frozen=True, repr=False)
class Int(Stepped):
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
        return int(self.low + self.step * self._steps_to(self.numbers(code)))


@dataclass(frozen=True, repr=False)
class Choice(Variable):
    """One of several values, each text, a number, a bool or None. With `ordered=True` they are
    listed in an order that matters, so that neighbours in the list behave alike."""

    values: Sequence[Any]
    ordered: bool = field(default=False, kw_only=True, metadata=_OPTIONAL)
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


_to_json = json.JSONEncoder(allow_nan=False).encode
