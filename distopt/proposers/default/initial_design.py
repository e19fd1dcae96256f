"""The default's initial design: wide at the cheap levels, and a few of its points at the target."""

from dataclasses import dataclass

import numpy as np

from distopt.inference.screening import hopeless
from distopt.inference.training import TrainingData
from distopt.proposers.design import LatinHypercube, designed, hypercube, next_of
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind

CHEAP_SHARE = 0.15  # of the budget, for all cheap levels together
CHEAP_PER_VARIABLE = 10
MOST_CHEAP = 200
TARGETS = 4  # points at the target, where there are cheap levels
NOISY_SHARE = 0.3  # of the budget, up to NOISY_PER_VARIABLE
NOISY_PER_VARIABLE = 5


@dataclass(frozen=True)
class InitialDesign:
    def start(self, state: State) -> Proposal | None:
        problem, tallies, tally = state.problem, state.history.tallies, state.tally
        cheap = [n for n in problem.fidelities if n != problem.target and not hopeless(tallies[n])]
        if not cheap:
            return LatinHypercube(_size_alone(state)).start(state)
        free = [name for name in cheap if name in state.free]
        for name in free:
            size = _cheap_size(state, name)
            if proposal := next_of(state, name, size, hypercube(state, size)):
                return proposal
        wanted = min(TARGETS, max(problem.target_runs / 2, 1))
        if (
            problem.target in state.free
            and tally.earlier + designed(state, problem.target) < wanted
        ):
            return _contrasting(state, cheap[-1]) or fill(state, Kind.DESIGN)
        if problem.budget is None and len(tally.observed) < 3:
            # The machines are paid for, and nothing is known yet of how the levels relate.
            return next(filter(None, (fill(state, fidelity=name) for name in free)), None)
        return None


def still_designing(state: State) -> bool:
    """Whether a cheap level is still busy with its design. A target run that is chosen before
    then throws away what the cheap runs are about to tell."""
    return any(
        tally.pending.any() and tally.runs < 0.8 * _cheap_size(state, name)
        for name, tally in state.history.tallies.items()
        if name != state.problem.target
    )


def _size_alone(state: State) -> int:
    dim, runs = state.space.dim, state.problem.target_runs
    size = min(2 * dim + 2, max(runs / 4, dim + 2, 10))
    if state.problem.noisy:  # noise can hide a basin from a model for good
        size = max(size, min(NOISY_SHARE * runs, NOISY_PER_VARIABLE * (dim + 1)))
    return int(min(size, max(runs / 2, 2)))


def _cheap_size(state: State, name: str) -> int:
    problem = state.problem
    size, cost = min(CHEAP_PER_VARIABLE * state.space.dim + 1, MOST_CHEAP), problem.fidelities[name]
    if problem.budget is not None and cost is not None:
        size = min(size, int(CHEAP_SHARE * problem.budget / (len(problem.fidelities) - 1) / cost))
    return max(size, 3)


def _contrasting(state: State, cheap: str) -> Proposal | None:
    """The relation between two levels shows best at shared points whose cheap values differ.
    The best comes first, and then whichever is furthest from those taken, in value and place."""
    tally = state.history.tallies[cheap]
    rows = tally.observed if len(tally.observed) else np.flatnonzero(tally.pending)
    rows = rows[tally.eligible[rows]]
    taken = np.isin(tally.points[rows], state.tally.points)
    if taken.all():
        return None
    if not taken.any():
        best = np.append(TrainingData(state.space, tally).ranked, rows)[0]
        return state.repeat(tally.points[best], Kind.DESIGN)
    y = tally.mean[rows, 0]
    y = np.minimum(y, np.quantile(y, 0.9))
    y = (y - y.min()) / (np.ptp(y) or 1)
    apart = np.abs(y[:, None] - y[taken]).min(axis=1)
    squares = state.space.distances(tally.X[rows], state.tally.X).min(axis=1)
    apart += np.sqrt(squares / max(state.space.dim, 1))
    return state.repeat(tally.points[rows[np.where(taken, -np.inf, apart).argmax()]], Kind.DESIGN)
