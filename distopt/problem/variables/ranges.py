"""The variables that take numbers from a range."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from distopt.errors import InputError, finite, positive, whole
from distopt.problem.variables.base import OPTIONAL, Variable
from distopt.util.arrays import Array

LARGEST_INT = 2**53  # past this a float no longer holds every integer
MOST_STEPS = 10**9  # of a real number; past this, round-off blurs them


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
        """Places a number or an array on the scale."""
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

    step: float | None = field(default=None, kw_only=True, metadata=OPTIONAL)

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
