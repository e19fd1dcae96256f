"""What a study makes of a run's outputs: an objective to rank points by, and constraints.

A response is one number worked out from the outputs of one run. Each is summed up by point and
has a model. No other module knows how the objective comes from the outputs.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distopt.util.arrays import Array


@dataclass(frozen=True)
class Response:
    name: str
    error_name: str | None = field(default=None, kw_only=True)  # the output with its standard error

    @property
    def sign(self) -> float:
        """A value times this is the output."""
        return 1.0

    def error(self, outputs: Mapping[str, Any]) -> float | None:
        """The standard error that the run reports, if any."""
        error = outputs.get(self.error_name) if self.error_name else None
        return error if isinstance(error, float) and error >= 0 else None

    def value(self, outputs: Mapping[str, Any]) -> float | None:
        """Reads it from the outputs of one run, or gives None if it is not there."""
        value = outputs.get(self.name)
        return value if isinstance(value, float) else None

    def values(self, runs: Iterable[Mapping[str, Any]]) -> Array:
        """Reads it from the outputs of each run, with NaN where it is not there."""
        return np.array(list(map(self.value, runs)), float)


@dataclass(frozen=True)
class Optimized(Response):
    """An objective goes by this output. Its values are signed so that less is better."""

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


@dataclass(frozen=True)
class Constraint(Response):
    """Limits on the mean of one output, or of each of its elements. An open end is infinite."""

    low: float
    high: float

    @property
    def limits(self) -> Array:
        return np.array([self.low, self.high])

    def value(self, outputs: Mapping[str, Any]) -> float | None:
        """An array counts by its element that lies furthest outside, or least far inside."""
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
    objectives: tuple[Optimized, ...]
    constraints: tuple[Constraint, ...]

    @property
    def objective(self) -> Optimized:
        """Of several, this is the first."""
        return self.objectives[0]

    def __iter__(self) -> Iterator[Response]:
        return iter((*self.objectives, *self.constraints))

    def breaks_a_limit(self, outputs: Mapping[str, Any]) -> bool:
        """Judges by those outputs of one run that are there."""
        values = ((constraint, constraint.value(outputs)) for constraint in self.constraints)
        return any(v is not None and np.any(c.violation(np.asarray(v))) for c, v in values)
