"""What a study makes of a run's outputs: an objective to rank points by, and constraints.

A response is one number worked out from the outputs of one run. Each is summed up by point and
has a model. No other module knows how the objective comes from the outputs.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distopt.util.arrays import Array, Indices


@dataclass(frozen=True)
class Response:
    name: str
    error_name: str | None = field(default=None, kw_only=True)  # the output with its standard error

    @property
    def sign(self) -> float:
        """Times a value, gives the output."""
        return 1.0

    def error(self, outputs: Mapping[str, Any]) -> float | None:
        """The standard error that the run reports, if any."""
        error = outputs.get(self.error_name) if self.error_name else None
        return error if isinstance(error, float) and error >= 0 else None

    def value(self, outputs: Mapping[str, Any]) -> float | None:
        """None if the run did not report it."""
        value = outputs.get(self.name)
        return value if isinstance(value, float) else None

    def values(self, runs: Iterable[Mapping[str, Any]]) -> Array:
        """From the outputs of each run; NaN where it did not report this."""
        return np.array(list(map(self.value, runs)), float)


@dataclass(frozen=True)
class Objective(Response):
    """One output. Its values are signed so that less is better."""

    direction: str

    @property
    def sign(self) -> float:
        return -1.0 if self.direction == "maximize" else 1.0

    def value(self, outputs: Mapping[str, Any]) -> float | None:
        value = super().value(outputs)
        return None if value is None else self.sign * value

    def reported(self, value: float) -> float:
        """A value as the user knows it."""
        return self.sign * float(value)

    def ranking(self, means: Array, violation: Array) -> Indices:
        """The order of some points, best first: the feasible by their means, then the others by
        how far they miss. `violation` has a column for each constraint."""
        if not violation.size:
            return np.argsort(means)
        miss = (violation / np.maximum(violation.max(axis=0), 1e-300)).sum(axis=1)
        return np.lexsort([means, miss])


@dataclass(frozen=True)
class Constraint(Response):
    """Limits on the mean of one output, or of each of its elements. An open end is infinite."""

    low: float
    high: float

    @property
    def limits(self) -> Array:
        return np.array([self.low, self.high])

    def value(self, outputs: Mapping[str, Any]) -> float | None:
        """Of an array, the element that lies furthest outside the limits, or least far inside."""
        array = outputs.get(self.name)
        if not isinstance(array, np.ndarray):
            return array if isinstance(array, float) else None
        if not array.size or not np.isfinite(array).all():
            return None
        least, most = float(array.min()), float(array.max())
        return least if least - self.low < self.high - most else most

    def violation(self, means: Array) -> Array:
        """How far each mean lies outside the limits."""
        return np.asarray(np.maximum(np.maximum(self.low - means, means - self.high), 0))


@dataclass(frozen=True)
class Responses:
    objective: Objective
    constraints: tuple[Constraint, ...]
    further: tuple[Objective, ...] = field(default=(), kw_only=True)  # objectives, to trade off

    @property
    def objectives(self) -> tuple[Objective, ...]:
        return (self.objective, *self.further)

    def __iter__(self) -> Iterator[Response]:
        return iter((*self.objectives, *self.constraints))

    def breaks_a_limit(self, outputs: Mapping[str, Any]) -> bool:
        """Going by those outputs of one run that are there."""
        values = ((constraint, constraint.value(outputs)) for constraint in self.constraints)
        return any(v is not None and np.any(c.violation(np.asarray(v))) for c, v in values)
