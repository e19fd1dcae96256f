"""The functions of a formula. They take numbers as Python's do, and arrays element by element."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from distopt.util.curves import interpolated

Function = Callable[..., Any]
MOST_DIGITS = 400  # more than any float has


def _either(plain: Function, elementwise: Function, most: int = 1) -> Function:
    """`elementwise` gets at most `most` arguments: NumPy would write its result into the next."""

    def function(*arguments: Any) -> Any:
        arrays = len(arguments) <= most and any(isinstance(a, np.ndarray) for a in arguments)
        return (elementwise if arrays else plain)(*arguments)

    return function


def _extreme(plain: Function, elementwise: np.ufunc) -> Function:
    """Of one array, its greatest or least element. A table of one row gives a number for it."""

    def function(*arguments: Any) -> Any:
        if len(arguments) == 1 and isinstance(arguments[0], float | np.ndarray):
            return float(elementwise.reduce(np.ravel(arguments[0])))
        if any(isinstance(argument, np.ndarray) for argument in arguments):
            return reduce(elementwise, arguments)
        return plain(*arguments)

    return function


def _power(base: float, exponent: float) -> float:
    """Whole numbers stay whole, but 9**9**9 overflows at once instead of running for hours."""
    value = math.pow(base, exponent)
    return base**exponent if isinstance(base, int) and isinstance(exponent, int) else value


def _round(number: float, digits: int | None = None) -> float:
    """Python works out 10 ** -digits for a whole number, however long that takes."""
    if digits is not None and abs(digits) > MOST_DIGITS:
        raise ValueError(f"round is asked for {digits} digits, and the limit is {MOST_DIGITS}")
    return round(number, digits)


def _log(array: Any, base: Any = math.e) -> Any:
    return np.log(array) / np.log(base)


def mean(array: Any) -> float:
    return float(np.mean(np.asarray(array, float)))


def total(array: Any) -> float:
    return float(np.sum(np.asarray(array, float)))


def last(array: Any) -> float:
    return float(np.ravel(array)[-1]) if np.size(array) else math.nan


def interp(at: Any, x: Any, y: Any) -> Any:
    try:
        values = interpolated(at, x, y, "its axis")
    except ValueError as cause:
        raise ValueError(f"the curve {cause}") from None
    return values if values.ndim else float(values)


_ALIKE = ("ceil", "floor", "sqrt", "exp", "log10", "sin", "cos", "tan", "radians")
power = _either(_power, np.float_power, 2)
FUNCTIONS: dict[str, Function] = {
    **{name: _either(getattr(math, name), getattr(np, name)) for name in _ALIKE},
    "abs": abs,
    "round": _either(_round, np.round, 2),
    "log": _either(math.log, _log, 2),
    "atan2": _either(math.atan2, np.arctan2, 2),
    "hypot": _either(math.hypot, lambda *sides: reduce(np.hypot, sides, 0.0), 1000),
    "max": _extreme(max, np.maximum),
    "min": _extreme(min, np.minimum),
    "mean": mean,
    "sum": total,
    "last": last,
    "interp": interp,
}
