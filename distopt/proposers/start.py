"""The runs at the points of `start`, which come before those of any method."""

from collections.abc import Iterator

import numpy as np

from distopt.errors import InputError
from distopt.problem.space import Params
from distopt.problem.start import label
from distopt.state import Proposal, State
from distopt.trials.history import History
from distopt.trials.observations import Observations
from distopt.trials.trial import Kind

# Under noise the baseline gets this share of the runs, within these bounds: the gain over it is
# known no better than it is itself, and a search has no reason to return to a poor point.
BASELINE_SHARE = 0.05
FEWEST_RUNS, MOST_RUNS = 3, 10
WELL_KNOWN = 1e-4


def next_start(state: State) -> Proposal | None:
    due = (Proposal(params, state.problem.target, Kind.START) for _, params in _due(state.history))
    return next(due, None)


def baseline_repeat(state: State) -> Proposal | None:
    seen, row, budget = state.observations, state.history.baseline_row, state.budget
    if row is None or not (state.noisy and seen.eligible[row] and seen.objective.count[row]):
        return None
    runs = min(budget.runs_for(), len(state.history.trials) + budget.runs_left)
    # The gain over a start that breaks a limit says little.
    most = FEWEST_RUNS if seen.violation[row].any() else MOST_RUNS
    if seen.allocated[row] + 1 > min(max(BASELINE_SHARE * runs, FEWEST_RUNS), most, runs / 4):
        return None
    if seen.allocated[row] > 1 and (seen.objective.count[row] < 2 or _is_well_known(seen, row)):
        return None
    return state.repeat(seen.points[row], Kind.REPLICATE)


def _is_well_known(seen: Observations, row: int) -> bool:
    """Whether its runs differ, but by next to nothing beside its gaps to the other points."""
    known = [moments for moments in seen.of.values() if moments.count[row]]
    gaps = (np.abs(own.mean[own.count > 0] - own.mean[row]).max() or own.mean[row] for own in known)
    sds = np.array([own.sd[row] for own in known])
    return bool(sds.any() and (sds <= WELL_KNOWN * np.abs(list(gaps))).all())


def require_runnable_start(history: History) -> None:
    """A point that has been run is not judged again, so it outlasts a change of the ranges."""
    problem = history.problem
    for index, params in _due(history):
        try:
            problem.space.checked(params)
            problem.require_allowed(params)
        except InputError as error:
            raise InputError(f"{label(index, len(problem.start))}: {error}") from error.__cause__


def _due(history: History) -> Iterator[tuple[int, Params]]:
    """Those that have not been run at the target. An earlier run counts only if it worked."""
    seen, target = history.at_target, history.problem.target
    for index, params in enumerate(history.problem.start):
        point = history.point_of(history.as_run(params))
        if (row := seen.rows.get(point)) is None:  # new, or with a choice that is no longer offered
            known = point < len(history.points)
            made = filter(history.is_modelled, history.trials)
            due = not (known and any((t.point, t.fidelity) == (point, target) for t in made))
        elif seen.objective.count[row] or seen.pending[row]:
            due = False
        else:
            tried = any(trial.point == point for trial in history.by_kind[Kind.START])
            due = not seen.failed[row] or bool(seen.is_earlier[row] and not tried)
        if due:
            yield index, params
