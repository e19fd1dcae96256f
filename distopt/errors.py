"""What distopt raises and warns, and the checks that several kinds of input share."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

KEEP_OLD_RUNS = "keep_old_runs=True (--keep-old-runs)"  # the cure that several refusals name


class DistoptError(Exception):
    """Any error of distopt's own. Its message is written for the user."""


class InputError(DistoptError, ValueError):
    """An argument or a file is wrong."""


class TemporaryError(DistoptError):
    """For a simulator to raise where the machine is at fault and not the point, as with no licence.

    The trial waits and runs again under its id and seed. It is charged once, and no model sees
    the failure.
    """


class PartialResult(DistoptError):
    """A run failed, but gave these outputs."""

    def __init__(self, *args: object, outputs: Mapping[str, Any] | None = None) -> None:
        super().__init__(*args)
        self.outputs = dict(outputs or {})


class DistoptWarning(UserWarning):
    """The study goes on, but the user should know."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Known: {', '.join(names)}.")


def finite(field: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise InputError(f"{field} must be a finite number, not {value!r}.")


def positive(field: str, value: object) -> float:
    number = finite(field, value)
    if number <= 0:
        raise InputError(f"{field} must be positive, not {value!r}.")
    return number


def whole(field: str, value: object, least: float = -math.inf) -> int:
    number = finite(field, value)
    if not number.is_integer():
        raise InputError(f"{field} must be a whole number, not {value!r}.")
    if number < least:
        raise InputError(f"{field} must be at least {least}, not {value!r}.")
    return int(value) if isinstance(value, Integral) else int(number)


def whole_fields(record: object, **least: float) -> None:
    """Checks these fields of a frozen dataclass against their least values, and makes them ints."""
    for name, bound in least.items():
        object.__setattr__(record, name, whole(name, getattr(record, name), bound))
