"""Rules that look at the results alone, or under noise at the study's estimate of its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from distopt.errors import InputError, finite, whole
from distopt.inference.model_set import ModelSet
from distopt.inference.pickers import new_rows, picker_of
from distopt.inference.recommendation import summary_of
from distopt.state import State
from distopt.trials.trial import Kind


def holds_afresh(test: Callable[[ModelSet], bool], state: State) -> bool:
    """Warm fits are quick enough to ask after every result. But the fit that decides is a fresh
    one, as that of the answer will be."""
    warm = ModelSet(state.history, state.cached(holds_afresh, dict))
    return test(warm) and test(ModelSet(state.history, {}))


@dataclass(frozen=True)
class Target:
    """Stops at a feasible point that is at least as good as `value`, in the user's sign. Under
    noise the answer's whole 95% interval has to be, so that a lucky run stops nothing."""

    value: float

    def __post_init__(self) -> None:
        finite("target", self.value)

    def reached(self, state: State) -> str | None:
        sign, best = state.problem.sign, state.observations.best()
        if best is None or state.observations.objective.mean[best] > sign * self.value:
            return None
        if state.noisy and not holds_afresh(self._surely, state):
            return None
        return f"target {self.value:g} reached"

    def _surely(self, models: ModelSet) -> bool:
        ends = summary_of(models.history, None, cache=models.study_cache).interval
        sign = models.problem.sign
        return ends is not None and max(sign * end for end in ends) <= sign * self.value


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

    def reached(self, state: State) -> str | None:
        history = state.history
        kinds = Kind.EARLIER, Kind.START, Kind.DESIGN, Kind.NEW_GROUND
        opening = (history.by_kind[kind] for kind in kinds)
        last = max((trials[-1].id for trials in opening if trials), default=-1)
        finished = (history.trials[i] for i in reversed(history.outcomes) if i > last)
        counted = (trial for trial in finished if trial.fidelity == state.problem.target)
        if len(list(islice(counted, int(self.runs)))) < self.runs:
            return None
        stalled = holds_afresh(self._stalled, state)
        return f"no progress in {self.runs} evaluations" if stalled else None

    def _stalled(self, models: ModelSet) -> bool:
        picker, seen = picker_of(models.problem.objective), models.history.at_target
        if (gain := picker.recent_gain(models, int(self.runs))) is not None:
            return gain <= (self.tolerance or picker.least_gain)
        misses = seen.violation[seen.observed].sum(axis=1)
        old = misses[~np.isin(seen.observed, new_rows(models.history, int(self.runs)))]
        # A point that seems to meet the limits is in doubt, which more runs will settle.
        return bool(len(old)) and 0 < old.min() <= misses.min()
