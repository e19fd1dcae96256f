"""How one evaluation ended. Workers import this, so it stays light."""

import math
import reprlib
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from distopt.errors import InputError
from distopt.problem.required import ErrorName, LimitedName, SumName, reported
from distopt.trials.units import UNIT, Quantity
from distopt.util.arrays import Array

# `temporary` ends an attempt but not its trial: the machine was at fault, and not the point.
Status = Literal["ok", "failed", "timeout", "lost", "discarded", "temporary"]
Value = float | str | Array  # of an output; an array is flat, and cannot be written to

MOST_OUTPUTS = 100_000  # of one run
MOST_NUMBERS = 1_000_000  # in one output
MOST_IN_ALL = 50_000_000  # numbers in the arrays of one run
LONGEST_TEXT = 10_000_000  # characters in one output
_SEQUENCES = (list, tuple, range, array, deque)


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Status
    outputs: Mapping[str, Value] = field(default_factory=dict)  # in the user's sign
    error: str | None = None
    started: float | None = None  # seconds since the epoch, on the worker's clock
    finished: float | None = None
    worker: str | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outcome) and self._compared() == other._compared()

    def _compared(self) -> tuple[object, ...]:
        outputs = {
            k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in self.outputs.items()
        }
        return self.status, outputs, self.error, self.started, self.finished, self.worker

    @property
    def seconds(self) -> float | None:
        if self.started is None or self.finished is None:
            return None
        return self.finished - self.started

    @classmethod
    def of(cls, returned: object, required: Sequence[str]) -> "Outcome":
        """Reads what a simulator returned. `required` names the outputs that must be finite
        numbers; a bare number is taken as the first of them, the objective. In a fit, that is
        worked out here from the fitted outputs."""
        given = returned if isinstance(returned, Mapping) else {reported(required)[0]: returned}
        if len(given) > MOST_OUTPUTS:
            cause = f"There are {len(given):,} outputs, and the limit is {MOST_OUTPUTS:,}."
            return cls("failed", error=f"{cause} Return many numbers as one array.")
        sizes = (size for size in map(_size, given.values()) if size <= MOST_NUMBERS)
        if (size := sum(sizes)) > MOST_IN_ALL:
            cause = f"The outputs have {size:,} numbers in all, and the limit is {MOST_IN_ALL:,}."
            return cls("failed", error=f"{cause} Thin them out, or write them to a file.")
        outputs: dict[str, Value] = {}
        complaints = []
        single = {name for name in required if not isinstance(name, LimitedName)}
        for name, value in given.items():
            if (number := _number(value)) is None and value is not None and name not in single:
                if (size := _size(value)) > MOST_NUMBERS:
                    complaints.append(
                        f"The output {name!r} has {size:,} numbers, and the limit is "
                        f"{MOST_NUMBERS:,}. Thin it out, or write it to a file."
                    )
                elif (numbers := _array(value)) is None:
                    if len(text := str(value)) <= LONGEST_TEXT:
                        outputs[str(name)] = text
                    else:
                        complaints.append(
                            f"The output {name!r} has {len(text):,} characters, and the limit is "
                            f"{LONGEST_TEXT:,}. Write it to a file."
                        )
                elif numbers.size == 1:
                    number = float(numbers[0])
                else:
                    outputs[str(name)] = numbers
            if number is not None and math.isfinite(number):
                outputs[str(name)] = number
                if isinstance(value, Quantity) and name in reported(required):
                    outputs[f"{name}{UNIT}"] = value.unit
        if isinstance(total := required[0], SumName):
            try:
                outputs[str(total)] = total.fit.sum_of_squares(outputs, given)
            except InputError as cause:
                complaints.append(str(cause))
        for name in required:
            if isinstance(found := outputs.get(name), np.ndarray):
                complaints += _flaws(name, found)
            elif not isinstance(found, float):
                outputs.pop(name, None)
                complaints.append(_complaint(name, given))
        complaints += [
            f"The standard error {name!r} is {error:g}, and cannot be negative."
            for name in required
            if isinstance(name, ErrorName)
            and isinstance(error := outputs.get(name), float)
            and error < 0
        ]
        if complaints:
            outputs.pop(required[0], None)
            return cls("failed", outputs, complaints[0])
        return cls("ok", outputs)


def _number(value: Any) -> float | None:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
            return math.nan  # `item` would give the 0 that lies under the mask
        value = value.item()
    if isinstance(value, str | bytes | complex):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        return None


def _size(value: Any) -> int:
    """Measures an array without building it."""
    size = 1
    for _ in range(64):  # NumPy's most dimensions; a list may hold itself
        if not isinstance(value, _SEQUENCES):
            break
        size *= len(value)
        value = value[0] if value else None
    shape = getattr(value, "shape", None)
    return size * math.prod(shape) if isinstance(shape, tuple) else size


def _array(value: Any) -> Array | None:
    """A copy, since a simulator may fill the same buffer again. None if these are no numbers."""
    if not (isinstance(value, _SEQUENCES) or hasattr(value, "__array__")):
        return None
    try:
        given = np.asanyarray(value)
    except (TypeError, ValueError, RuntimeError):
        return None
    if given.dtype.kind not in "biuf":
        return None
    numbers = np.array(given, dtype=float, order="C").ravel()
    if (mask := getattr(given, "mask", None)) is not None:
        numbers[np.broadcast_to(mask, given.shape).ravel()] = np.nan
    numbers.flags.writeable = False
    return numbers


def _flaws(name: str, array: Array) -> list[str]:
    """Why a limit cannot be held against it."""
    if not array.size:
        return [f"The output {name!r} is an empty array, so its limits cannot be checked."]
    return [
        f"The output {name!r} is {array[index]} at index {index}, not a finite number."
        for index in np.flatnonzero(~np.isfinite(array))[:1]
    ]


def _complaint(name: str, given: Mapping[Any, Any]) -> str:
    if name not in given:
        names = ", ".join(map(repr, given)) or "nothing"
        return f"The output {name!r} is missing; the simulator returned {names}."
    cause = f"The output {name!r} is {reprlib.repr(given[name])}, not a finite number."
    if _size(given[name]) > 1 and not isinstance(name, LimitedName):
        cause += " An objective, a standard error, and an output that has one cannot be arrays."
    return cause
