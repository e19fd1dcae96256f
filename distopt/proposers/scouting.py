"""The default's initial design: wide at the cheap levels, and a few of its points at the target."""

import math
from dataclasses import dataclass

import numpy as np

from distopt.beliefs import hopeless
from distopt.proposers.design import DESIGN, LatinHypercube, designed, hypercube, next_of
from distopt.proposers.filling import fill
from distopt.state import Proposal, State

SHARE = 0.15  # of the budget, for all cheap levels together
PER_VARIABLE = 10
TARGETS = 4
NOISY_SHARE = 0.2
HIGH = 10


@dataclass(frozen=True)
class Scouting:
    def start(self, state: State) -> Proposal | None:
        problem, tallies = state.problem, state.history.tallies
        cheap = [n for n in problem.fidelities if n != problem.target and not hopeless(tallies[n])]
        if not cheap:
            return LatinHypercube(_single_size(state)).start(state)
        for name in (name for name in cheap if name in state.free):
            size = _size(state, name)
            if proposal := next_of(state, name, size, hypercube(state, size)):
                return proposal
        wanted = min(TARGETS, max(problem.target_runs // 2, 1))
        if (
            problem.target in state.free
            and state.tally.earlier + designed(state, problem.target) < wanted
        ):
            return _contrasting(state, cheap[-1]) or fill(state, DESIGN)
        if problem.budget is None and len(state.tally.observed) < 3:
            # The machines are paid for, and nothing is known yet of how the levels relate.
            return next(
                filter(None, (fill(state, fidelity=n) for n in cheap if n in state.free)), None
            )
        return None


def still_scouting(state: State) -> bool:
    """Whether a cheap level is still busy with its design. A target run that is chosen
    before then throws away what the cheap runs are about to tell."""
    return any(
        name != state.problem.target
        and tally.pending.any()
        and tally.runs < _size(state, name) * 0.8
        for name, tally in state.history.tallies.items()
    )


def _single_size(state: State) -> int:
    """Noise can hide a basin from a model for good, so under noise more of the space is seen."""
    dim, runs = state.space.dim, state.problem.target_runs
    size = min(2 * dim + 2, max(runs / 4, dim + 2) if dim > HIGH else math.inf)
    if state.problem.noisy:
        size = max(size, min(runs * NOISY_SHARE, 5 * dim + 5))
    return int(min(size, max(runs / 2, 2)))


def _size(state: State, name: str) -> int:
    problem, dim = state.problem, state.space.dim
    size, cost = float(PER_VARIABLE * dim + 1), problem.fidelities[name]
    if problem.budget is not None and cost is not None:
        size = min(size, SHARE * problem.budget / (len(problem.fidelities) - 1) / cost)
    return int(max(min(size, 200), 3))


def _contrasting(state: State, cheap: str) -> Proposal | None:
    """The relation between two levels shows best at shared points whose cheap values differ.
    The best comes first, and then whichever is furthest from those taken, in value and place."""
    tally = state.history.tallies[cheap]
    rows = tally.observed if len(tally.observed) else np.flatnonzero(tally.pending)
    rows = rows[tally.eligible[rows]]
    if not len(rows):
        return None
    y = tally.mean[rows, 0]
    y = np.clip(y, None, np.quantile(y, 0.9))
    y = (y - y.min()) / (np.ptp(y) or 1)
    taken = np.isin(tally.points[rows], state.tally.points)
    apart = -y
    if len(state.tally):
        apart = state.space.distances(tally.X[rows], state.tally.X).min(axis=1) / state.space.dim
        apart = np.sqrt(apart) + (np.abs(y[:, None] - y[taken]).min(axis=1) if taken.any() else -y)
    if taken.all():
        return None
    return state.repeat(tally.points[rows[np.where(taken, -np.inf, apart).argmax()]], DESIGN)
