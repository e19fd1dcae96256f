"""The default's initial design: wide at the cheap levels, and a few of its points at the target."""

import math
from dataclasses import dataclass, field

import numpy as np

from distopt.inference.model import modelling
from distopt.inference.screening import HOPELESS, false_starts, hopeless
from distopt.inference.training import TrainingData
from distopt.proposers.default.fidelity_selection import cost_of, only_checks, scarce
from distopt.proposers.default.fit.design import fit_design, fit_waits
from distopt.proposers.default.front import front_alone
from distopt.proposers.default.low_fidelity import search_alone
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.proposers.design import LatinHypercube, designed, hypercube, next_of
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util import pareto

RETRIES = 3  # runs in each later call, of a cheap level that has never worked


@dataclass(frozen=True)
class InitialDesign:
    settings: Settings = field(default=DEFAULT, repr=False)

    def start(self, state: State) -> Proposal | None:
        problem, levels, seen = state.problem, state.history.observations, state.observations
        cheap = [n for n in problem.fidelities if n != problem.target and not hopeless(levels[n])]
        if proposal := _second_chance(state):
            return proposal
        if problem.least_squares:
            return fit_design(Step.of(state, self.settings))
        if not cheap:
            return _alone(state, self.settings)
        free = [name for name in cheap if name in state.free]
        if cheap[0] in free and (proposal := _cheapest(state, cheap[0], self.settings)):
            return proposal
        wanted = min(
            _shared_points(state, cheap[0], self.settings), max(problem.target_runs / 2, 1)
        )
        if problem.target in state.free and seen.earlier + designed(state, problem.target) < wanted:
            return _contrasting(state, cheap[0]) or fill(state, Kind.DESIGN)
        for name in (name for name in cheap[1:] if name in free):
            if proposal := _in_between(state, name, self.settings):
                return proposal
        if problem.search_budget is None and len(seen.observed) < 3:
            # The machines are paid for, and nothing is known yet of how the levels relate.
            return next(filter(None, (fill(state, fidelity=name) for name in free)), None)
        return None

    def waits(self, state: State) -> bool:
        """Whether target runs are too few to make one before it is known how the levels relate."""
        if state.problem.least_squares:
            return fit_waits(Step.of(state, self.settings))
        seen = state.observations
        early = len(seen.observed) < 3 <= len(seen.observed) + seen.pending.sum()
        return bool(early) and scarce(state, self.settings)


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


def _cheapest(state: State, name: str, settings: Settings) -> Proposal | None:
    """A hypercube, and then a search from it. The target's first runs thus start from a good
    point, whose contrast with the others also shows best whether the level helps."""
    seen, budget = state.history.observations[name], state.problem.search_budget
    size = _cheap_size(state, name, settings) + false_starts(seen)
    # The target runs the points of `start` anyway, so there the relation is tested for nothing.
    starts = [t.point for t in state.history.by_kind[Kind.START]][: settings.target_design]
    target = state.observations
    shared = target.X[np.isin(target.points, starts) & target.eligible]
    if proposal := next_of(state, name, size, np.vstack([shared, hypercube(state, size)])):
        return proposal
    if budget is None or _target_started(state) or len(target) >= settings.target_design:
        return None
    spent = float(state.history.charged(name)) + cost_of(state, name)
    if spent > settings.first_search_share * budget or len(seen) >= 2 * size:
        return None
    alone = front_alone if state.problem.further else search_alone
    return None if state.history.noisy(name) else alone(Step.of(state, settings), name)


def _target_started(state: State) -> bool:
    return any(t.fidelity == state.problem.target for t in state.history.by_kind[Kind.DESIGN])


@modelling()
def _shared_points(state: State, cheapest: str, settings: Settings) -> int:
    """Under noise fewer, since the later runs are spread out and go on testing the relation."""
    if not state.history.noisy(cheapest):
        return settings.target_design
    enough = len(state.observations.observed) == 2 and only_checks(Step.of(state, settings))
    return 2 if enough else settings.target_design - 1


def _in_between(state: State, name: str, settings: Settings) -> Proposal | None:
    """The target's points, where a level shows how it relates to both its neighbours."""
    seen, target = state.history.observations[name], state.observations
    size = _cheap_size(state, name, settings) + false_starts(seen)
    proposal = next_of(state, name, size, hypercube(state, size))
    shared = target.points[target.eligible][: settings.target_design]
    untried = (state.repeat(point, Kind.DESIGN, name) for point in shared if point not in seen.rows)
    return proposal and next(untried, proposal)


def _cheap_size(state: State, name: str, settings: Settings) -> int:
    """A hypercube that is too dear at its full size is cut down, to leave room for a search."""
    problem, first = state.problem, next(iter(state.problem.fidelities))
    size = min(settings.cheap_design_per_variable * state.space.dim + 1, settings.most_cheap_design)
    if (seen := state.history.observations[name]).failed.sum() >= 3 and not seen.trials:
        return HOPELESS  # enough to give it up, and to say so
    if name != first and not hopeless(state.history.observations[first]):
        # Levels in between share one allowance, the cheaper first. Those past it are not used.
        size, names = settings.target_design - state.history.noisy(first), list(problem.fidelities)
        cost = size * sum(problem.fidelities[n] or 0 for n in names[1 : names.index(name) + 1])
        return size if cost <= settings.trial_share * (problem.search_budget or math.inf) else 0
    if problem.search_budget is not None:
        runs = problem.search_budget / cost_of(state, name)
        if size > (most := settings.first_search_share * runs):
            size = int(most if problem.noisy else settings.cheap_design_share * runs)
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
    best = np.append(TrainingData(seen).ranked, rows)[0]
    if not taken.any() or not (_target_started(state) or taken[rows == best].any()):
        return state.repeat(seen.points[best], Kind.DESIGN)
    if state.problem.further:  # a front's points differ anyway, and each may become a member
        on_front = seen.feasible[pareto.nondominated(seen.objective_means[seen.feasible])]
        if (wanted := np.isin(rows, on_front) & ~taken).any():
            rows, taken = rows[wanted | taken], taken[wanted | taken]
    y = seen.objective.mean[rows]
    y = np.minimum(y, np.quantile(y, 0.9))
    y = (y - y.min()) / (np.ptp(y) or 1)
    apart = np.abs(y[:, None] - y[taken]).min(axis=1)
    squares = state.space.distances(seen.X[rows], state.observations.X).min(axis=1)
    apart += np.sqrt(squares / max(state.space.dim, 1))
    return state.repeat(seen.points[rows[np.where(taken, -np.inf, apart).argmax()]], Kind.DESIGN)
