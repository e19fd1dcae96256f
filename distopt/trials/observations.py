"""The runs of one fidelity, one by one and summed up by point. This is all that a model sees.

Every array has a row for each distinct point, in the order of first use.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.responses import Constraint, Response, Responses
from distopt.trials.elements import Elements, Segment
from distopt.trials.outcome import Outcome
from distopt.trials.rounding import rounding_error
from distopt.trials.standard_errors import pooled
from distopt.trials.trial import Kind, Trial
from distopt.util import pareto
from distopt.util.arrays import Array, Indices, Mask, appended

ROUND_OFF = 1e-10  # a threaded solver's repeats differ by about this share, and are not noisy


class Moments:
    """Of one response at each point."""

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


class Observations:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rows: dict[int, int] = {}  # by point
        self.X: Array = np.zeros((0, problem.space.dim))
        self.points: Indices = np.zeros(0, np.intp)
        self.first_trial: Indices = np.zeros(0, np.intp)
        self.is_earlier: Mask = np.zeros(0, bool)  # first run by the user, and not by the study
        self.eligible: Mask = np.zeros(0, bool)  # a point outside the space may teach, but not win
        self.pending: Indices = np.zeros(0, np.intp)
        self.failed: Indices = np.zeros(0, np.intp)
        # Of the failed, those that reported a broken limit: many simulators stop at that.
        self.cut_short: Indices = np.zeros(0, np.intp)
        self.runs = self.earlier_runs = 0  # finished, failed or not; the user's own among them
        self.of = {r: Moments(partial(self._rounding, r)) for r in problem.responses}
        self.objective = self.of[problem.responses.objective]
        self.arrays: dict[str, Elements] = {}  # by limited output; their segments are in `of` too
        self._stopped: list[tuple[int, Outcome]] = []  # the runs of `cut_short`, with their rows
        # The runs that worked, in the order of arrival, each with its seed and all its outputs.
        self.trials: list[Trial] = []
        self.outcomes: list[Outcome] = []

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def earlier(self) -> int:
        """The number of points that the user brought along."""
        return int(self.is_earlier.sum())

    @property
    def varies(self) -> bool:
        return any(moments.varies for moments in self.of.values())

    @property
    def observed(self) -> Indices:
        """The rows that have a value."""
        return np.flatnonzero(self.objective.count)

    @property
    def objective_means(self) -> Array:
        """With a column for each objective."""
        return np.column_stack([self.of[o].mean for o in self.problem.responses.objectives])

    @property
    def allocated(self) -> Array:
        """Runs handed out at each point: good, failed and in flight."""
        return np.asarray(self.objective.count + self.failed + self.pending)

    @property
    def violation(self) -> Array:
        """How far each mean lies outside its limits, with a column for each constraint."""
        columns = [
            np.where(
                self.of[constraint].count > 0, constraint.violation(self.of[constraint].mean), 0
            )
            for constraint in self.problem.responses.constraints
        ]
        return np.reshape(columns, (len(columns), len(self))).T

    @property
    def feasible(self) -> Indices:
        """The rows that could be the answer, going by their sample means."""
        usable = (self.objective.count > 0) & self.eligible
        return np.flatnonzero(usable & ~self.violation.any(axis=1))

    def best(self) -> int | None:
        """The feasible row with the best sample mean; of several objectives, the compromise."""
        rows = self.feasible
        if self.problem.further and len(rows):
            return int(self.ranked(rows)[0])
        return int(rows[self.objective.mean[rows].argmin()]) if len(rows) else None

    def ranked(self, rows: Indices) -> Indices:
        """These rows by their sample means, best first."""
        objective, means = self.problem.responses.objective, self.objective.mean[rows]
        if self.problem.further:
            means, feasible = np.zeros(len(rows)), ~self.violation[rows].any(axis=1)
            means[feasible] = pareto.ranking(self.objective_means[rows[feasible]]).argsort()
        return rows[objective.ranking(means, self.violation[rows])]

    def by_run(self, response: Response) -> tuple[Indices, Array]:
        """The row and the value of each run that worked; NaN where it did not report this."""
        rows = self._rows_of(self.trials)
        return rows, self.values(response, rows.tolist(), self.outcomes)

    def values(self, response: Response, rows: Sequence[int], runs: Sequence[Outcome]) -> Array:
        """Of some runs, given with their rows."""
        if not isinstance(response, Segment):
            return response.values(run.outputs for run in runs)
        values, arrays = self.arrays[response.name].values, (_array(response, r) for r in runs)
        pairs = zip(rows, arrays, strict=True)
        return np.array([np.nan if a is None else values(n, a)[response.place] for n, a in pairs])

    def runs_at(self, point: int) -> list[Outcome]:
        """Those that worked."""
        return [o for t, o in zip(self.trials, self.outcomes, strict=True) if t.point == point]

    def means_at(self, point: int) -> dict[str, float]:
        return means_of(self.runs_at(point), self.problem.responses) | self.worst_elements(point)

    def worst_elements(self, point: int) -> dict[str, float]:
        """The mean that stands for each array with limits."""
        row, limits = self.rows.get(point, -1), self.problem.responses.constraints
        arrays = (c for c in limits if c.name in self.arrays and row in self.arrays[c.name].worst)
        return {limit.name: float(self.of[limit].mean[row]) for limit in arrays}

    def split(self, limit: Constraint) -> None:
        """For an output that has turned out to be an array."""
        self.arrays[limit.name] = elements = Elements(limit, self._distances)
        for segment in elements.segments:
            self.of[segment] = Moments()
            self.of[segment].grow(len(self))
        good = zip(self._rows_of(self.trials).tolist(), self.outcomes, strict=True)
        self._count_elements(limit, [*good, *self._stopped])

    def start(self, trials: Sequence[Trial]) -> None:
        """One with no place in the space, as with a choice no longer offered, is left out."""
        trials = [trial for trial in trials if trial.kind is not Kind.CONTROL]
        first: dict[int, Trial] = {}
        for trial in trials:
            if trial.point not in self.rows:
                first.setdefault(trial.point, trial)
        if first:
            self._add_points(list(first.values()))
        rows = self._rows_of(trials)
        np.add.at(self.pending, rows[rows >= 0], 1)

    def finish(self, trials: Sequence[Trial], outcomes: Sequence[Outcome]) -> None:
        rows, responses = self._rows_of(trials), self.problem.responses
        control = Kind.CONTROL
        placed = (rows >= 0) & np.array([trial.kind is not control for trial in trials])
        ok = np.array([outcome.status == "ok" for outcome in outcomes])
        good, failed, cut_short = placed & ok, placed & ~ok, np.zeros(len(rows), bool)
        for index in np.flatnonzero(failed).tolist():
            cut_short[index] = responses.breaks_a_limit(outcomes[index].outputs)
        self.runs += int(placed.sum())
        self.earlier_runs += sum(t.kind is Kind.EARLIER for t in compress(trials, placed.tolist()))
        np.subtract.at(self.pending, rows[placed], 1)
        np.add.at(self.failed, rows[failed], 1)
        np.add.at(self.cut_short, rows[cut_short], 1)
        self.trials += compress(trials, good.tolist())
        self.outcomes += compress(outcomes, good.tolist())
        self._stopped += [(int(rows[i]), outcomes[i]) for i in np.flatnonzero(cut_short).tolist()]
        for response in responses:
            moments = self.of[response]
            counted = good if response in responses.objectives else good | cut_short
            if isinstance(response, Constraint) and response.name in self.arrays:
                own = [(int(rows[i]), outcomes[i]) for i in np.flatnonzero(counted).tolist()]
                self._count_elements(response, own)
                continue
            runs = [outcome.outputs for outcome in compress(outcomes, counted.tolist())]
            moments.update(rows[counted], response.values(runs))
            for row, outputs in (
                zip(rows[counted], runs, strict=True) if response.error_name else ()
            ):
                value, error = response.value(outputs), response.error(outputs)
                if value is not None and error is not None:
                    moments.weigh(int(row), value, error)

    def _count_elements(self, limit: Constraint, runs: list[tuple[int, Outcome]]) -> None:
        elements, changed = self.arrays[limit.name], dict[int, Array]()
        for row, run in runs:
            if (array := _array(limit, run)) is not None:
                changed |= elements.add(row, array)
        for row, values in changed.items():
            self.of[limit].replace(row, values[:, elements.worst[row]])
            for segment, own in zip(elements.segments, values.T, strict=True):
                self.of[segment].replace(row, own)

    def _distances(self, row: int, rows: Indices) -> Array:
        return np.asarray(self.problem.space.distances(self.X[[row]], self.X[rows])[0])

    def _rows_of(self, trials: Sequence[Trial]) -> Indices:
        """-1 for a trial that has no place."""
        return np.array([self.rows.get(trial.point, -1) for trial in trials], np.intp)

    def _rounding(self, response: Response, row: int) -> float:
        if not self.is_earlier[row] or self.problem.noisy:
            return 0.0
        runs = zip(self.trials[:100], self.outcomes, strict=False)  # enough to show their digits
        given = (response.value(o.outputs) for trial, o in runs if trial.kind is Kind.EARLIER)
        column = [value for value in given if value is not None]
        return rounding_error(float(self.of[response].mean[row]), column)

    def _add_points(self, trials: list[Trial]) -> None:
        problem, space, brought = self.problem, self.problem.space, Kind.EARLIER
        X, placed = space.encode_all([trial.params for trial in trials])
        X, trials = X[placed], list(compress(trials, placed.tolist()))
        earlier, eligible = [trial.kind is brought for trial in trials], space.holds(X)
        # The study's own points were checked when proposed, but the rules may have changed since.
        doubtful = (
            np.array(earlier, bool) | problem.has_opaque_rules | (~eligible & bool(space.rules))
        )
        for index in np.flatnonzero(doubtful):
            eligible[index] = problem.is_eligible(trials[index].params)
        points = [trial.point for trial in trials]
        self.rows.update(zip(points, range(len(self), len(self) + len(points)), strict=True))
        self.X, self.points = appended(self.X, X), appended(self.points, points)
        self.first_trial = appended(self.first_trial, [trial.id for trial in trials])
        self.is_earlier = appended(self.is_earlier, earlier)
        self.eligible = appended(self.eligible, eligible)
        self.pending, self.failed, self.cut_short = (
            appended(counts, np.zeros(len(points)))
            for counts in (self.pending, self.failed, self.cut_short)
        )
        for moments in self.of.values():
            moments.grow(len(points))


def _array(limit: Constraint, run: Outcome) -> Array | None:
    usable = limit.value(run.outputs) is not None
    return np.atleast_1d(np.asarray(run.outputs[limit.name], float)) if usable else None


def means_of(runs: Sequence[Outcome], responses: Responses) -> dict[str, float]:
    """Of all numeric outputs; weighted by precision where the runs report theirs."""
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
