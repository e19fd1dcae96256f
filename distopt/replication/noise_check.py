"""With `noisy=None`, finds out whether the simulator is noisy by repeating a point or two."""

import numpy as np

from distopt.state import Proposal, State
from distopt.trials.observations import Observations
from distopt.trials.trial import Kind

FEWEST_RUNS = 5  # a smaller study has no run to spare
FEWEST_POINTS = 4  # before the first check
MOST_CHECKS = 4  # at one fidelity, where values tie


def noise_check(state: State) -> Proposal | None:
    if state.problem.noisy is not None:
        return None
    for fidelity in state.free:
        seen = state.history.observations[fidelity]
        if seen.varies:
            continue
        checks = sum(t.fidelity == fidelity for t in state.history.by_kind[Kind.NOISE_CHECK])
        # The search for a row takes longer as a study grows, so it is made ever less often.
        due = not checks or (checks < MOST_CHECKS and seen.runs % (1 + seen.runs // 40) == 0)
        row = _most_unusual(state, seen, checks) if due else None
        if row is not None:
            return state.repeat(seen.points[row], Kind.NOISE_CHECK, fidelity)
    last_run = state.runs_left == 1 and state.problem.target in state.free
    return repeat_of_best(state) if last_run else None


def repeat_of_best(state: State) -> Proposal | None:
    """The best point is run again before its value is called exact."""
    seen, row = state.observations, state.observations.best()
    unsure = state.problem.noisy is None and not state.noisy and seen.allocated.sum() >= FEWEST_RUNS
    if unsure and row is not None and seen.allocated[row] == 1:
        return state.repeat(seen.points[row], Kind.NOISE_CHECK)
    return None


def _most_unusual(state: State, seen: Observations, checks: int) -> int | None:
    """The most unusual value is the likeliest to be a lucky or an unlucky draw.

    One repeat settles it, unless different points share a value. That is how counts behave, whose
    repeats may well tie, so then the next most unusual are repeated too.
    """
    rows = seen.observed
    noisy_elsewhere = any(level.varies for level in state.history.observations.values())
    if (
        len(rows) < (2 if noisy_elsewhere else FEWEST_POINTS)
        or state.runs_left < 2
        or seen.allocated.sum() + state.runs_left <= FEWEST_RUNS
    ):
        return None
    if not checks and (seen.objective.count > 1).any():
        checks = 1  # another rule, or the earlier runs, did the first
    if checks and len(rows) < FEWEST_POINTS * checks:
        return None
    y, *limited = (seen.of[response].mean[rows] for response in seen.problem.responses)
    tied = [values for values in (y, *limited) if len(np.unique(values)) <= 0.8 * len(rows)]
    if checks and not tied:
        return None
    y = tied[0] if checks else y
    deviation = np.abs(y - np.median(y))
    usable = (seen.allocated[rows] == 1) & seen.eligible[rows] & ((deviation > 0) | (not checks))
    # A limited output at its least or greatest, as a rate of 0 or 1, may show no noise there.
    inner = usable & np.all([(v.min() < v) & (v < v.max()) for v in limited], axis=0)
    places = np.flatnonzero(inner if inner.any() else usable)
    return int(rows[places[deviation[places].argmax()]]) if len(places) else None
