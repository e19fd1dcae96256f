"""Rules that look at the results alone, or under noise at the study's estimate of its answer."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from distopt import models
from distopt.errors import InputError, finite, whole
from distopt.inference.front import Front
from distopt.inference.model import modelling
from distopt.inference.model_set import ModelSet
from distopt.inference.recommendation import summary_of
from distopt.inference.surrogate import SurrogateFitter
from distopt.state import State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

LEAST_GROWTH = 0.002


@dataclass(frozen=True)
class Target:
    """Stops at a feasible point that is at least as good as `value`, in the user's sign. Under
    noise the answer's whole 95% interval has to be, so that a lucky run stops nothing."""

    value: float

    def __post_init__(self) -> None:
        finite("target", self.value)

    @modelling()
    def reached(self, state: State) -> str | None:
        sign, best = state.problem.sign, state.observations.best()
        if best is None or state.observations.objective.mean[best] > sign * self.value:
            return None
        if state.noisy:
            interval = summary_of(state.history, None, cache=state.cached(Target, dict)).interval
            if interval is None or max(sign * end for end in interval) > sign * self.value:
                return None
        return f"target {self.value:g} reached"


@dataclass(frozen=True)
class NoProgress:
    """Stops when the last `runs` runs at the target found no point that is better than the older
    ones by more than `tolerance`. The initial design does not count. Under noise, points are
    compared by a model's estimates; until one is feasible, by how far they miss.

    With several objectives, `tolerance` is the share of the front's hypervolume that those runs
    may have added. A continuous front always gains a little, so 0 stands for 0.002."""

    runs: int
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        whole("no_progress", self.runs, least=1)
        if finite("tolerance", self.tolerance) < 0:
            raise InputError(f"tolerance cannot be negative, as {self.tolerance!r} is.")

    @modelling()
    def reached(self, state: State) -> str | None:
        history, seen = state.history, state.observations
        kinds = Kind.EARLIER, Kind.START, Kind.DESIGN, Kind.NEW_GROUND
        opening = (history.by_kind[kind] for kind in kinds)
        last = max((trials[-1].id for trials in opening if trials), default=-1)
        finished = (history.trials[i] for i in reversed(history.outcomes) if i > last)
        counted = (trial.point for trial in finished if trial.fidelity == state.problem.target)
        latest = Counter(islice(counted, int(self.runs)))
        if latest.total() < self.runs:
            return None
        reason = f"no progress in {self.runs} evaluations"
        if state.problem.further:
            front = Front.of(ModelSet(history, state.cached(Front, dict)), draws=0)
            if (growth := front.growth(history, int(self.runs))) is not None:
                return reason if growth <= (self.tolerance or LEAST_GROWTH) else None
            if len(seen.feasible):  # by chance, going by the models
                return None
        done = seen.objective.count + seen.failed
        new = [seen.rows[p] for p, runs in latest.items() if done[seen.rows[p]] == runs]
        rows, values, tolerance = self._ranking(state)
        is_new = np.isin(rows, new)
        if is_new.all() or values[~is_new].min() - values.min() > tolerance:
            return None
        return reason

    def _ranking(self, state: State) -> tuple[Indices, Array, float]:
        seen, rows = state.observations, state.observations.feasible
        if not len(rows):
            return seen.observed, seen.violation[seen.observed].sum(axis=1), 0.0
        if not state.noisy or len(rows) < 2:
            return rows, seen.objective.mean[rows], self.tolerance
        fitter = state.cached(
            NoProgress, lambda: SurrogateFitter(models.Kriging("matern52"), state.space)
        )
        return rows, fitter.current(state).model.predict(seen.X[rows]), self.tolerance
