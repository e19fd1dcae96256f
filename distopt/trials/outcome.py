"""How one evaluation ended. Workers import this, so it stays light."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["ok", "failed", "timeout", "lost"]


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Status
    outputs: Mapping[str, float | str] = field(default_factory=dict)  # in the user's sign
    error: str | None = None
    started: float | None = None  # seconds since the epoch, on the worker's clock
    finished: float | None = None
    worker: str | None = None

    @property
    def seconds(self) -> float | None:
        if self.started is None or self.finished is None:
            return None
        return self.finished - self.started

    @classmethod
    def of(cls, returned: object, required: Sequence[str]) -> "Outcome":
        """Reads what a simulator returned. `required` names the outputs that must be finite
        numbers; a bare number is taken as the first of them, the objective."""
        given = returned if isinstance(returned, Mapping) else {required[0]: returned}
        outputs: dict[str, float | str] = {}
        for name, value in given.items():
            if (number := _number(value)) is not None:
                if math.isfinite(number):
                    outputs[str(name)] = number
            elif value is not None and name not in required:
                outputs[str(name)] = str(value)
        for name in required:
            if name not in outputs:
                outputs.pop(required[0], None)
                return cls("failed", outputs, _complaint(name, given))
        return cls("ok", outputs)


def _number(value: Any) -> float | None:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, str | bytes):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        return None


def _complaint(name: str, given: Mapping[Any, Any]) -> str:
    if name not in given:
        names = ", ".join(map(repr, given)) or "nothing"
        return f"The output {name!r} is missing; the simulator returned {names}."
    return f"The output {name!r} is {reprlib.repr(given[name])}, not a finite number."
