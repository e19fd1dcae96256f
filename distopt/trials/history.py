"""The only state of a study: the trials handed out, and how they ended."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from distopt.errors import InputError
from distopt.problem.costs import exact
from distopt.problem.definition import Problem
from distopt.problem.responses import Constraint, Responses
from distopt.problem.space import Params, Space
from distopt.trials.observations import Observations
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial

BY_THE_USER = "Discarded by the user."


class History:
    """`extend`, `record`, `amend` and `discard` are the only changes. A live study calls them with
    one trial at a time, and a replay with all of them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # By trial id. Such a trial stays in `trials` and `points`, but counts in nothing else.
        self.discarded: dict[int, Outcome] = {}
        self.asked: dict[int, Params] = {}  # by trial id, where the run used other values
        self.before: Problem | None = None  # as it was until its space last changed
        self.changed_at = 0  # the number of trials by then
        self._clear()

    def _clear(self) -> None:
        problem = self.problem
        self.trials: list[Trial] = []  # by id
        self.outcomes: dict[int, Outcome] = {}  # by trial id, in the order of arrival
        # The rest is derived, and kept current so that a step does not cost more as a study grows.
        self.pending: dict[int, Trial] = {}
        self.points: list[Params] = []
        self.by_kind: defaultdict[Kind, list[Trial]] = defaultdict(list)  # but those of a block
        self.observations = {name: Observations(problem) for name in problem.fidelities}
        self.removed: list[str] = []  # levels that have trials, but that no model sees any more
        self._point_ids: dict[Hashable, int] = {}
        self._charges: dict[str, Counter[float]] = {name: Counter() for name in problem.fidelities}
        self._seconds = dict.fromkeys(problem.fidelities, 0.0)
        self._timed = dict.fromkeys(problem.fidelities, 0)

    @property
    def levels(self) -> list[str]:
        """The problem's, after those that were removed."""
        return [*self.removed, *self.problem.fidelities]

    @property
    def at_target(self) -> Observations:
        return self.observations[self.problem.target]

    @property
    def responses(self) -> Responses:
        """These are modelled: the problem's, with a limit on an array as some of its segments."""
        whole, arrays = self.problem.responses, self.at_target.arrays
        if not arrays:
            return whole
        limits: list[Constraint] = []
        for limit in whole.constraints:
            levels = self.observations.values() if limit.name in arrays else ()
            places = {place for seen in levels for place in seen.arrays[limit.name].worst.values()}
            limits += [arrays[limit.name].segments[place] for place in sorted(places)] or [limit]
        return replace(whole, constraints=tuple(limits))

    @property
    def baseline_row(self) -> int | None:
        """The first of `start` has this row at the target, once it has been handed out."""
        start = self.problem.start
        return self.at_target.rows.get(self.point_of(self.as_run(start[0]))) if start else None

    def as_run(self, start: Params) -> Params:
        """A point of `start`, with the values that its run used."""
        key = self.problem.space.key
        own = (t for t in self.by_kind[Kind.START] if t.id in self.asked)
        return next((t.params for t in own if key(self.asked[t.id]) == key(start)), start)

    def is_modelled(self, trial: Trial) -> bool:
        return trial.kind is not Kind.CONTROL and trial.id not in self.discarded

    def noisy(self, fidelity: str) -> bool:
        """A level is noisy as declared, or else as the repeats so far show."""
        declared = self.problem.noisy
        return self.observations[fidelity].varies if declared is None else declared

    def point_of(self, params: Params) -> int:
        """The id that these params have, or would get."""
        return self._point_ids.get(self.problem.space.key(params), len(self.points))

    def extend(self, trials: Sequence[Trial]) -> None:
        """Adds pending trials, in the order of their ids."""
        by_fidelity, points, known = defaultdict(list), self.points, len(self.points)
        for number, trial in enumerate(trials, len(self.trials)):
            if trial.id != number:
                raise InputError(f"Trial {trial.id} is out of order: {number} comes next.")
            if trial.point == len(points):
                points.append(trial.params)
            if (name := trial.fidelity) not in self._charges:
                self.removed.append(name)
                self._charges[name], self._seconds[name], self._timed[name] = Counter(), 0.0, 0
            if number in self.discarded:
                continue
            self.pending[number] = trial
            if trial.block is None:
                self.by_kind[trial.kind].append(trial)
            by_fidelity[trial.fidelity].append(trial)
        self.trials += trials
        self._point_ids.update(zip(self.problem.space.keys(points[known:]), count(known)))
        for name, own in by_fidelity.items():
            self._charges[name].update([trial.cost for trial in own if trial.cost is not None])
            if name in self.observations:
                self.observations[name].start(own)

    def record(self, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        """Ends pending trials, given by id."""
        by_fidelity, earlier = defaultdict(list), Kind.EARLIER
        for trial_id, outcome in outcomes:
            trial = self.pending.pop(trial_id, None) or self.awaited(trial_id)
            self.outcomes[trial_id] = outcome
            by_fidelity[trial.fidelity].append(trial)
        for name, trials in by_fidelity.items():
            ends = [self.outcomes[trial.id] for trial in trials]
            times = [
                end.seconds for t, end in zip(trials, ends, strict=True) if t.kind is not earlier
            ]
            timed = [seconds for seconds in times if seconds is not None]
            self._seconds[name] = sum(timed, self._seconds[name])
            self._timed[name] += len(timed)
            if name in self.observations:
                self._split_arrays(ends)
                self.observations[name].finish(trials, ends)

    def _split_arrays(self, ends: Sequence[Outcome]) -> None:
        """Splits them at every level at once, so that they all have the same responses."""
        for limit in self.problem.responses.constraints:
            values = (end.outputs.get(limit.name) for end in ends)
            if limit.name not in self.at_target.arrays and np.ndarray in map(type, values):
                for seen in self.observations.values():
                    seen.split(limit)

    def discard(self, reasons: Mapping[int, str]) -> list[int]:
        """Strikes out trials, pending or finished, given by id. Returns those that were not yet."""
        for trial_id in reasons:
            if trial_id not in range(len(self.trials)):
                raise InputError(f"Unknown trial {trial_id!r}: the study has no such id.")
        if not (new := [i for i in reasons if i not in self.discarded]):
            return []
        outcomes, discarded = self.outcomes, self.discarded
        for trial_id in new:
            was = outcomes.pop(trial_id, Outcome("discarded"))
            error = f"{reasons[trial_id]} {was.error or ''}".strip()
            discarded[trial_id] = replace(was, status="discarded", error=error)
        self._replay(self.trials)  # since a running mean does not give a value back exactly
        return new

    def amend(self, trial_id: int, params: Params) -> None:
        """Gives a pending trial the params that its run used. Points may get other ids."""
        trials = self.trials.copy()
        self.asked[trial_id] = self.awaited(trial_id).params
        trials[trial_id] = amended(trials[trial_id], params)
        self._replay(renumbered(trials, self.problem.space))

    def _replay(self, trials: Sequence[Trial]) -> None:
        outcomes = self.outcomes
        self._clear()
        self.extend(trials)
        self.record(outcomes.items())

    def awaited(self, trial_id: int) -> Trial:
        if trial_id in self.discarded:
            raise InputError(f"Trial {trial_id} was discarded, so it takes no result.")
        if trial_id in self.outcomes:
            raise InputError(f"Trial {trial_id} already has a result; each is told once.")
        if trial_id not in self.pending:
            raise InputError(f"Unknown trial {trial_id!r}: this optimizer did not hand it out.")
        return self.pending[trial_id]

    def charged(self, fidelity: str | None = None) -> Fraction:
        """The cost so far, running trials included."""
        if fidelity is None:
            return sum(map(self.charged, self._charges), Fraction())
        if self.problem.fidelities[self.problem.target] is None:  # and so are all costs
            return Fraction(self._seconds[fidelity])
        return sum((exact(cost) * n for cost, n in self._charges[fidelity].items()), Fraction())

    def spent(self, fidelity: str | None = None) -> float:
        """The cost of the finished trials. One that was interrupted has not been paid for yet."""
        held = (t.cost or 0.0 for t in self.pending.values() if fidelity in (None, t.fidelity))
        return float(self.charged(fidelity) - sum(map(exact, held)))

    @property
    def replicate_share(self) -> float:
        """This share of the study's own finished runs at the target repeated a point."""
        seen = self.at_target
        finished, runs = seen.allocated - seen.pending, seen.runs - seen.earlier_runs
        return 1 - int((finished > 0)[~seen.is_earlier].sum()) / runs if runs else 0.0

    def unit_cost(self, fidelity: str) -> float | None:
        """A run costs what was given, or else the mean of the times so far."""
        return self.problem.fidelities[fidelity] or self.mean_seconds(fidelity)

    def mean_seconds(self, fidelity: str) -> float | None:
        timed = self._timed[fidelity]
        return self._seconds[fidelity] / timed if timed else None


def amended(trial: Trial, params: Params) -> Trial:
    """Gives a trial the params that its run used. A run at another point confirms nothing."""
    confirming = trial.kind in (Kind.CONFIRM, Kind.CONFIRM_BASELINE)
    return replace(trial, params=params, kind=Kind.OTHER if confirming else trial.kind)


def renumbered(trials: Sequence[Trial], space: Space) -> list[Trial]:
    """Numbers the points in the order in which they first appear, as a history needs them."""
    points: dict[Hashable, int] = {}
    ids = (points.setdefault(key, len(points)) for key in space.keys([t.params for t in trials]))
    return [t if t.point == n else replace(t, point=n) for t, n in zip(trials, ids, strict=True)]
