"""The runs of one fidelity, summed up by point. This is all that a model sees of the history.

Every array has a row for each distinct point, in the order of first use. `mean`, `count` and
`sd` have a column for each of `Problem.outputs`; column 0 is the objective, signed so that less
is better.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distopt.util.arrays import Array, Indices, Mask

ROUND_OFF = 1e-10  # a threaded solver's repeats differ by about this share, and are not noisy
_COUNTERS = ("points", "first_trial", "pending", "failed")


class Tally:
    def __init__(self, dim: int, limits: Array) -> None:
        self.limits = limits
        self.rows: dict[int, int] = {}  # by point
        self.varies: Mask = np.zeros(len(limits), dtype=bool)  # by output: has a repeat differed?
        self.runs = 0  # finished, whether they failed or not
        self.earlier = 0  # the first rows, which come from the user's earlier runs
        outputs = (len(limits),)
        shapes = {"X": (dim,), "count": outputs, "mean": outputs, "spread": outputs}
        self._arrays: dict[str, Any] = {
            **{name: np.zeros((16, *shape)) for name, shape in shapes.items()},
            **{name: np.zeros(16, dtype=np.intp) for name in _COUNTERS},
            "eligible": np.zeros(16, dtype=bool),
        }

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def X(self) -> Array:
        return np.asarray(self._view("X"))

    @property
    def points(self) -> Indices:
        return np.asarray(self._view("points"))

    @property
    def first_trial(self) -> Indices:
        return np.asarray(self._view("first_trial"))

    @property
    def eligible(self) -> Mask:
        """False for an earlier run outside the space: it may teach, but never win."""
        return np.asarray(self._view("eligible"))

    @property
    def pending(self) -> Indices:
        return np.asarray(self._view("pending"))

    @property
    def failed(self) -> Indices:
        return np.asarray(self._view("failed"))

    @property
    def count(self) -> Array:
        return np.asarray(self._view("count"))

    @property
    def mean(self) -> Array:
        """0 where `count` is."""
        return np.asarray(self._view("mean"))

    @property
    def sd(self) -> Array:
        """The sample standard deviation; 0 where there are fewer than two runs."""
        return np.asarray(self._view("spread") / np.sqrt(np.maximum(self.count - 1, 1)))

    @property
    def observed(self) -> Indices:
        """The rows that have a value."""
        return np.flatnonzero(self.count[:, 0])

    @property
    def allocated(self) -> Array:
        """Runs handed out at each point: good, failed and in flight."""
        return np.asarray(self.count[:, 0] + self.failed + self.pending)

    @property
    def violation(self) -> Array:
        """How far each mean lies outside its limits."""
        low, high = self.limits.T
        beyond = np.maximum(np.maximum(low - self.mean, self.mean - high), 0)
        return np.where(self.count > 0, beyond, 0.0)

    @property
    def feasible(self) -> Indices:
        """The rows that could be the answer, going by their sample means."""
        usable = (self.count[:, 0] > 0) & self.eligible
        if len(self.limits) > 1:
            usable &= ~self.violation.any(axis=1)
        return np.flatnonzero(usable)

    def best(self) -> int | None:
        """The feasible row with the least sample mean."""
        rows = self.feasible
        return int(rows[self.mean[rows, 0].argmin()]) if len(rows) else None

    def start(self, trial_id: int, point: int, x: Array, eligible: bool) -> None:
        row = self.rows.get(point)
        if row is None:
            row = self.rows[point] = len(self.rows)
            if row == len(self._arrays["X"]):
                for name, array in self._arrays.items():
                    self._arrays[name] = np.concatenate([array, np.zeros_like(array)])
            first = {"X": x, "points": point, "first_trial": trial_id, "eligible": eligible}
            for name, value in first.items():
                self._arrays[name][row] = value
        self._arrays["pending"][row] += 1

    def finish(self, point: int, values: Sequence[float | None] | None) -> None:
        """Counts one run in; `values` is None if it failed."""
        row, arrays = self.rows[point], self._arrays
        self.runs += 1
        arrays["pending"][row] -= 1
        if values is None:
            arrays["failed"][row] += 1
            return
        for column, value in enumerate(values):
            if value is None:
                continue
            at = row, column
            count, mean = float(arrays["count"][at]) + 1, float(arrays["mean"][at])
            arrays["count"][at] = count
            arrays["mean"][at] = mean + (value / count - mean / count)
            if count > 1 and abs(value - mean) > ROUND_OFF * abs(mean):
                # Welford's update on the root of the sum of squares, which cannot overflow.
                step = (value - mean) * math.sqrt(1 - 1 / count)
                arrays["spread"][at] = math.hypot(arrays["spread"][at], step)
                self.varies[column] = True

    def _view(self, name: str) -> Any:
        return self._arrays[name][: len(self.rows)]
