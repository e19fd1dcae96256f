"""The runs of one fidelity, one by one and summed up by point. This is all that a model sees.

Every array has a row for each distinct point, in the order of first use.
"""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.responses import Constraint, Response
from distopt.trials.elements import Elements, Segment
from distopt.trials.moments import Moments, means_of
from distopt.trials.outcome import Outcome
from distopt.trials.rounding import rounding_error
from distopt.trials.trial import Kind, Trial
from distopt.util.arrays import Array, Indices, Mask, appended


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
        """The signed means have a column for each objective."""
        return np.column_stack([self.of[o].mean for o in self.problem.responses.objectives])

    @property
    def allocated(self) -> Array:
        """Runs handed out at each point: good, failed and in flight."""
        return np.asarray(self.objective.count + self.failed + self.pending)

    @property
    def violation(self) -> Array:
        """How far each mean lies outside its limits, with a column for each constraint."""
        limits = self.problem.responses.constraints
        columns = [np.where(self.of[c].count > 0, c.violation(self.of[c].mean), 0) for c in limits]
        return np.reshape(columns, (len(columns), len(self))).T

    @property
    def feasible(self) -> Indices:
        """The rows that could be the answer, going by their sample means."""
        usable = (self.objective.count > 0) & self.eligible
        return np.flatnonzero(usable & ~self.violation.any(axis=1))

    def best(self) -> int | None:
        """The feasible row with the best sample mean; of several objectives, the compromise."""
        rows, scores = self.feasible, self.problem.objective.scores
        return int(rows[scores(self.objective_means[rows]).argmin()]) if len(rows) else None

    def ranked(self, rows: Indices) -> Indices:
        """Orders these rows by their sample means, best first: the feasible by the objective,
        and then the others by how far they miss."""
        violation = self.violation[rows]
        means, feasible = self.objective_means[rows], ~violation.any(axis=1)
        scores = means[:, 0].copy()
        scores[feasible] = self.problem.objective.scores(means[feasible])
        if not violation.size:
            return rows[np.argsort(scores)]
        miss = (violation / np.maximum(violation.max(axis=0), 1e-300)).sum(axis=1)
        return rows[np.lexsort([scores, miss])]

    def by_run(self, response: Response) -> tuple[Indices, Array]:
        """The row and the value of each run that worked; NaN where it did not report this."""
        rows = self._rows_of(self.trials)
        return rows, self.values(response, rows.tolist(), self.outcomes)

    def values(self, response: Response, rows: Sequence[int], runs: Sequence[Outcome]) -> Array:
        """Reads a response from some runs, which come with their rows."""
        if not isinstance(response, Segment):
            return response.values(run.outputs for run in runs)
        values, arrays = self.arrays[response.name].values, (_array(response, r) for r in runs)
        pairs = zip(rows, arrays, strict=True)
        return np.array([np.nan if a is None else values(n, a)[response.place] for n, a in pairs])

    def runs_at(self, point: int) -> list[Outcome]:
        """Finds the runs at a point that worked."""
        return [o for t, o in zip(self.trials, self.outcomes, strict=True) if t.point == point]

    def means_at(self, point: int) -> dict[str, float]:
        return means_of(self.runs_at(point), self.problem.responses) | self.worst_elements(point)

    def worst_elements(self, point: int) -> dict[str, float]:
        """The mean that stands for each array with limits."""
        row, limits = self.rows.get(point, -1), self.problem.responses.constraints
        arrays = (c for c in limits if c.name in self.arrays and row in self.arrays[c.name].worst)
        return {limit.name: float(self.of[limit].mean[row]) for limit in arrays}

    def split(self, limit: Constraint) -> None:
        """Cuts an output into segments, once it has turned out to be an array."""
        self.arrays[limit.name] = elements = Elements(limit, self._distances)
        for segment in elements.segments:
            self.of[segment] = Moments()
            self.of[segment].grow(len(self))
        good = zip(self._rows_of(self.trials).tolist(), self.outcomes, strict=True)
        self._count_elements(limit, [*good, *self._stopped])

    def start(self, trials: Sequence[Trial]) -> None:
        """One with no place in the space, as with a choice no longer offered, is left out."""
        trials = list(compress(trials, (~_of_kind(trials, Kind.CONTROL)).tolist()))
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
        placed = (rows >= 0) & ~_of_kind(trials, Kind.CONTROL)
        ok = np.array([outcome.status == "ok" for outcome in outcomes])
        good, failed, cut_short = placed & ok, placed & ~ok, np.zeros(len(rows), bool)
        for index in np.flatnonzero(failed).tolist():
            cut_short[index] = responses.breaks_a_limit(outcomes[index].outputs)
        self.runs += int(placed.sum())
        self.earlier_runs += int((placed & _of_kind(trials, Kind.EARLIER)).sum())
        np.subtract.at(self.pending, rows[placed], 1)
        np.add.at(self.failed, rows[failed], 1)
        np.add.at(self.cut_short, rows[cut_short], 1)
        self.trials += compress(trials, good.tolist())
        self.outcomes += compress(outcomes, good.tolist())
        self._stopped += [(int(rows[i]), outcomes[i]) for i in np.flatnonzero(cut_short).tolist()]
        for response in responses:
            counted = good if response in responses.objectives else good | cut_short
            if isinstance(response, Constraint) and response.name in self.arrays:
                own = [(int(rows[i]), outcomes[i]) for i in np.flatnonzero(counted).tolist()]
                self._count_elements(response, own)
                continue
            self._count(response, rows[counted], list(compress(outcomes, counted.tolist())))

    def follow(self, response: Response) -> None:
        """Sums up one more response, over the runs so far. No more may come."""
        if response not in self.of:
            self.of[response] = Moments(partial(self._rounding, response))
            self.of[response].grow(len(self))
            self._count(response, self._rows_of(self.trials), self.outcomes)

    def _count(self, response: Response, rows: Indices, runs: Sequence[Outcome]) -> None:
        self.of[response].update(rows, response.values(run.outputs for run in runs))
        for row, run in zip(rows, runs, strict=True) if response.error_name else ():
            value, error = response.value(run.outputs), response.error(run.outputs)
            if value is not None and error is not None:
                self.of[response].weigh(int(row), value, error)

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
        """A trial that has no place gets -1."""
        return np.array([self.rows.get(trial.point, -1) for trial in trials], np.intp)

    def _rounding(self, response: Response, row: int) -> float:
        if not self.is_earlier[row] or self.problem.noisy:
            return 0.0
        runs = zip(self.trials[:100], self.outcomes, strict=False)  # enough to show their digits
        given = (response.value(o.outputs) for trial, o in runs if trial.kind is Kind.EARLIER)
        column = [value for value in given if value is not None]
        return rounding_error(float(self.of[response].mean[row]), column)

    def _add_points(self, trials: list[Trial]) -> None:
        problem, space = self.problem, self.problem.space
        X, placed = space.encode_all([trial.params for trial in trials])
        X, trials = X[placed], list(compress(trials, placed.tolist()))
        earlier, eligible = _of_kind(trials, Kind.EARLIER), space.holds(X)
        # The study's own points were checked when proposed, but the rules may have changed since.
        doubtful = earlier | problem.has_opaque_rules | (~eligible & bool(space.rules))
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


def _of_kind(trials: Sequence[Trial], kind: Kind) -> Mask:
    return np.array([trial.kind is kind for trial in trials], bool)


def _array(limit: Constraint, run: Outcome) -> Array | None:
    usable = limit.value(run.outputs) is not None
    return np.atleast_1d(np.asarray(run.outputs[limit.name], float)) if usable else None
