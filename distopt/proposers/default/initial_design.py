"""The default's initial design: wide at the cheap levels, and a few of its points at the target."""

from dataclasses import dataclass, field

import numpy as np

from distopt.inference.screening import false_starts, hopeless
from distopt.inference.training import TrainingData
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.design import LatinHypercube, designed, hypercube, next_of
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind

RETRIES = 3  # runs in each later call, of a cheap level that has never worked


@dataclass(frozen=True)
class InitialDesign:
    settings: Settings = field(default=DEFAULT, repr=False)

    def start(self, state: State) -> Proposal | None:
        problem, levels, seen = state.problem, state.history.observations, state.observations
        cheap = [n for n in problem.fidelities if n != problem.target and not hopeless(levels[n])]
        if proposal := _second_chance(state):
            return proposal
        if not cheap:
            return _alone(state, self.settings)
        free = [name for name in cheap if name in state.free]
        for name in free:
            size = _cheap_size(state, name, self.settings) + false_starts(levels[name])
            if proposal := next_of(state, name, size, hypercube(state, size)):
                return proposal
        wanted = min(self.settings.target_design, max(problem.target_runs / 2, 1))
        if problem.target in state.free and seen.earlier + designed(state, problem.target) < wanted:
            return _contrasting(state, cheap[-1]) or fill(state, Kind.DESIGN)
        if problem.search_budget is None and len(seen.observed) < 3:
            # The machines are paid for, and nothing is known yet of how the levels relate.
            return next(filter(None, (fill(state, fidelity=name) for name in free)), None)
        return None


def still_designing(state: State, settings: Settings) -> bool:
    """Whether a cheap level is still busy with its design. A target run that is chosen before
    then throws away what the cheap runs are about to tell."""
    return any(
        seen.pending.any() and seen.runs < 0.8 * _cheap_size(state, name, settings)
        for name, seen in state.history.observations.items()
        if name != state.problem.target
    )


def _second_chance(state: State) -> Proposal | None:
    """A cheap level that had only failed when this call began may have been mended since."""
    levels = state.history.observations
    failed = state.cached(
        "hopeless at first", lambda: {n: s.runs for n, s in levels.items() if hopeless(s)}
    )
    for name in (name for name in state.free if name in failed and name != state.problem.target):
        if hopeless(seen := levels[name]) and seen.allocated.sum() < failed[name] + RETRIES:
            return fill(state, Kind.DESIGN, name)
    return None


def _alone(state: State, settings: Settings) -> Proposal | None:
    """With a start, a step from it along each number, which shows the gradient there. Today's
    design is mostly far better than a random one, and feasible. Noise would drown such steps."""
    seen, space, row = state.observations, state.space, state.history.baseline_row
    size = _size_alone(state, settings)
    if row is None or state.noisy or not seen.eligible[row] or seen.failed[row]:
        return LatinHypercube(size).start(state)
    size = min(size, max(space.dim + len(state.problem.start), settings.design_with_start))
    if seen.earlier + designed(state, state.problem.target) >= size:
        return None
    x, signs = seen.X[row], np.random.default_rng([state.seed, 0, 4]).choice([-1, 1], space.dim)
    steps = signs * np.maximum(settings.start_step, space.steps)
    steps = np.where(np.abs(x + steps - 0.5) > 0.5, -steps, steps)
    beside = space.snap(x + np.diag(steps)[~space.categorical])
    return state.new(beside, Kind.DESIGN) or LatinHypercube(size).start(state)


def _size_alone(state: State, settings: Settings) -> int:
    dim, runs = state.space.dim, state.problem.target_runs
    size = min(2 * dim + 2, max(runs / 4, dim + 2, 10))
    if state.problem.noisy:  # noise can hide a basin from a model for good
        most = settings.noisy_design_per_variable * (dim + 1)
        size = max(size, min(settings.noisy_design_share * runs, most))
    return int(min(size, max(runs / 2, 2)))


def _cheap_size(state: State, name: str, settings: Settings) -> int:
    problem, cost = state.problem, state.problem.fidelities[name]
    size = min(settings.cheap_design_per_variable * state.space.dim + 1, settings.most_cheap_design)
    if problem.search_budget is not None and cost is not None:
        allowance = (
            settings.cheap_design_share * problem.search_budget / (len(problem.fidelities) - 1)
        )
        size = min(size, int(allowance / cost))
    return max(size, 3)


def _contrasting(state: State, cheap: str) -> Proposal | None:
    """The relation between two levels shows best at shared points whose cheap values differ.
    The best comes first, and then whichever is furthest from those taken, in value and place."""
    seen = state.history.observations[cheap]
    rows = seen.observed if len(seen.observed) else np.flatnonzero(seen.pending)
    rows = rows[seen.eligible[rows]]
    taken = np.isin(seen.points[rows], state.observations.points)
    if taken.all():
        return None
    if not taken.any():
        best = np.append(TrainingData(seen).ranked, rows)[0]
        return state.repeat(seen.points[best], Kind.DESIGN)
    y = seen.objective.mean[rows]
    y = np.minimum(y, np.quantile(y, 0.9))
    y = (y - y.min()) / (np.ptp(y) or 1)
    apart = np.abs(y[:, None] - y[taken]).min(axis=1)
    squares = state.space.distances(seen.X[rows], state.observations.X).min(axis=1)
    apart += np.sqrt(squares / max(state.space.dim, 1))
    return state.repeat(seen.points[rows[np.where(taken, -np.inf, apart).argmax()]], Kind.DESIGN)
