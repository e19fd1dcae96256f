"""The means and the scatter of repeated runs."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from distopt.problem.responses import Responses
from distopt.trials.outcome import Outcome
from distopt.trials.standard_errors import pooled
from distopt.util.arrays import Array, Indices, appended

ROUND_OFF = 1e-10  # a threaded solver's repeats differ by about this share, and are not noisy


class Moments:
    """These sum up one response at each point."""

    def __init__(self, rounding: Callable[[int], float] = lambda row: 0.0) -> None:
        """`rounding` gives by how much a row's values may differ for want of digits."""
        self._rounding = rounding
        self.count: Array = np.zeros(0)
        self.mean: Array = np.zeros(0)  # 0 where `count` is
        self.varies = False  # has a repeat ever differed?
        self._spread: Array = np.zeros(0)  # the root of the sum of squares, which cannot overflow
        self.reported: dict[int, list[tuple[float, float]]] = {}  # by row: (value, standard error)
        self._errors: dict[int, float] = {}  # of the mean

    @property
    def sd(self) -> Array:
        """The sample standard deviation; 0 where there are fewer than two runs."""
        return np.asarray(self._spread / np.sqrt(np.maximum(self.count - 1, 1)))

    def grow(self, points: int) -> None:
        self.count, self.mean, self._spread = (
            appended(array, np.zeros(points)) for array in (self.count, self.mean, self._spread)
        )

    def update(self, rows: Indices, values: Array) -> None:
        """Counts in one value for each of `rows`, which may repeat. NaN is no value."""
        rows, values = rows[given := ~np.isnan(values)], values[given]
        first = np.unique(rows, return_index=True)[1]
        first = first[self.count[rows[first]] == 0]
        self.count[rows[first]], self.mean[rows[first]] = 1, values[first]
        for row, value in zip(*(np.delete(a, first).tolist() for a in (rows, values)), strict=True):
            self._repeat(row, value)

    def replace(self, row: int, values: Array) -> None:
        """Takes these for all of a row's values."""
        self.count[row], self.mean[row], self._spread[row] = 1, values[0], 0
        if len(values) > 1:
            self.count[row], self.mean[row] = len(values), values[0] + (values - values[0]).mean()
            if np.ptp(values) > ROUND_OFF * abs(self.mean[row]):
                self._spread[row], self.varies = math.hypot(*(values - self.mean[row])), True

    def _repeat(self, row: int, value: float) -> None:
        """Welford's update."""
        count, mean = self.count.item(row) + 1, self.mean.item(row)
        self.count[row], self.mean[row] = count, mean + (value / count - mean / count)
        if abs(value - mean) > ROUND_OFF * abs(mean):
            if not self.varies and abs(value - mean) <= self._rounding(row):
                return
            step = (value - mean) * math.sqrt(1 - 1 / count)
            self._spread[row], self.varies = math.hypot(self._spread[row], step), True

    def weigh(self, row: int, value: float, error: float) -> None:
        """After `update`, for a run that reports its standard error."""
        self.reported.setdefault(row, []).append((value, error))
        self.mean[row], self._errors[row], chi_square = pooled(self.reported[row])
        if self._errors[row]:  # the scatter of as many runs of equal precision
            self._spread[row] = self._errors[row] * math.sqrt(chi_square * self.count[row])

    def errors_at(self, rows: Indices) -> Array | None:
        """The standard errors of these means, going by what the runs report, if they all do."""
        known = self._errors and all(row in self._errors for row in rows.tolist())
        return np.array([self._errors[row] for row in rows.tolist()]) if known else None


def means_of(runs: Sequence[Outcome], responses: Responses) -> dict[str, float]:
    """Averages all numeric outputs, weighted by precision where the runs report theirs."""
    values = defaultdict(list)
    for run in runs:
        for name, value in run.outputs.items():
            if isinstance(value, float):
                values[name].append(value)
    means = {name: statistics.mean(found) for name, found in values.items()}
    for response in responses:
        errors = [e for run in runs if (e := response.error(run.outputs)) is not None]
        if errors and len(errors) == len(runs):
            means[response.name] = pooled(zip(values[response.name], errors, strict=True)).mean
    return means
