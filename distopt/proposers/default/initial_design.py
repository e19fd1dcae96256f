"""The default's initial design: wide at the cheap levels, and a few of its points at the target."""

import math
from dataclasses import dataclass, field
from functools import singledispatch

import numpy as np

from distopt.inference.screening import FIRST_FAILURES, false_starts, hopeless
from distopt.problem.objectives import Fit, Objective
from distopt.proposers.default import simplex
from distopt.proposers.default.search import first_search
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import STEPS, Step
from distopt.proposers.design import LatinHypercube, designed, hypercube, next_of
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util import pareto


@dataclass(frozen=True)
class InitialDesign:
    settings: Settings = field(default=DEFAULT, repr=False)

    def start(self, state: State) -> Proposal | None:
        if proposal := _second_chance(state, self.settings):
            return proposal
        if all(_is_over(state, name) for name in state.free):
            return None
        return _design(state.problem.objective, Step.of(state, self.settings))

    def waits(self, state: State) -> bool:
        """Whether the search has to wait for the design's results."""
        searching = _is_over(state, state.problem.target)
        return not searching and _waits(state.problem.objective, Step.of(state, self.settings))


@singledispatch
def _design(objective: Objective, step: Step) -> Proposal | None:
    state, levels, seen = step.state, step.state.history.observations, step.state.observations
    target = state.problem.target
    if not (cheap := [name for name in levels if name != target and not hopeless(levels[name])]):
        return None if _is_over(state, target) else _alone(step)
    free = [name for name in state.free if not _is_over(state, name)]
    if cheap[0] in free and (proposal := _cheapest(step, cheap[0])):
        return proposal
    if target in free:
        wanted = min(_shared_points(step, cheap[0]), max(state.budget.runs_for(0.5), 1))
        if seen.earlier + designed(state, target) < wanted:
            return _contrasting(step, cheap[0]) or fill(state, Kind.DESIGN)
    for name in (name for name in cheap[1:] if name in free):
        if proposal := _in_between(step, name):
            return proposal
    if not state.budget.is_limited and len(seen.observed) < 3:
        # The machines are paid for, and nothing is known yet of how the levels relate.
        return next(filter(None, (fill(state, fidelity=n) for n in cheap if n in free)), None)
    return None


@singledispatch
def _waits(objective: Objective, step: Step) -> bool:
    """Few target runs are too dear to make one before it is known how the levels relate."""
    seen = step.state.observations
    return (
        bool(len(seen.observed) < 3 <= len(seen.observed) + seen.pending.sum())
        and step.target_is_scarce
    )


_design.register(Fit, lambda objective, step: simplex.design(step))
_waits.register(Fit, lambda objective, step: simplex.waits(step))


def _is_over(state: State, level: str) -> bool:
    """Whether the search has begun on this level's results. A larger budget then buys more steps,
    and no larger design. A level that has been added or mended since still gets one."""
    history, seen = state.history, state.history.observations[level]
    steps = (trial.id for kind in STEPS for trial in history.by_kind[kind][:1])
    first = seen.trials[0].id if seen.trials else math.inf
    return first < min(steps, default=-1)


def _second_chance(state: State, settings: Settings) -> Proposal | None:
    """A cheap level that had only failed when this call began may have been mended since."""
    levels = state.history.observations
    failed = state.cached(
        "hopeless at first", lambda: {n: s.runs for n, s in levels.items() if hopeless(s)}
    )
    for name in (name for name in state.free if name in failed and name != state.problem.target):
        most = failed[name] + settings.second_chances
        if hopeless(seen := levels[name]) and seen.allocated.sum() < most:
            return fill(state, Kind.DESIGN, name)
    return None


def _alone(step: Step) -> Proposal | None:
    """With a start, a step from it along each number, which shows the gradient there. Today's
    design is mostly far better than a random one, and feasible. Noise would drown such steps."""
    state, settings, size = step.state, step.settings, _size_alone(step)
    seen, space, row = state.observations, state.space, state.history.baseline_row
    if row is None or step.noisy or not seen.eligible[row] or seen.failed[row]:
        return LatinHypercube(size).start(state)
    size = min(size, max(space.dim + len(state.problem.start), settings.least_design))
    if seen.earlier + designed(state, state.problem.target) >= size:
        return None
    x, signs = seen.X[row], np.random.default_rng([state.seed, 0, 4]).choice([-1, 1], space.dim)
    steps = signs * np.maximum(settings.start_step, space.steps)
    steps = np.where(np.abs(x + steps - 0.5) > 0.5, -steps, steps)
    beside = space.snap(x + np.diag(steps)[~space.categorical])
    return state.new(beside, Kind.DESIGN) or LatinHypercube(size).start(state)


def _size_alone(step: Step) -> int:
    dim, budget, settings = step.state.space.dim, step.state.budget, step.settings
    least = max(budget.runs_for(settings.design_share), dim + 2, settings.least_design)
    size = min(2 * dim + 2, least)
    if step.state.problem.noisy and step.noisy:  # noise can hide a basin from a model for good
        most = settings.noisy_design_per_variable * (dim + 1)
        size = max(size, min(budget.runs_for(settings.noisy_design_share), most))
    return int(min(size, max(budget.runs_for(0.5), 2)))


def _cheapest(step: Step, name: str) -> Proposal | None:
    """A hypercube, and then a search from it. The target's first runs thus start from a good
    point, whose contrast with the others also shows best whether the level helps."""
    state, settings, seen = step.state, step.settings, step.state.history.observations[name]
    size, target = _cheap_size(step, name) + false_starts(seen), state.observations
    # The target runs the points of `start` anyway, so there the relation is tested for nothing.
    starts = [t.point for t in state.history.by_kind[Kind.START]][: settings.target_design]
    shared = target.X[np.isin(target.points, starts) & target.eligible]
    if proposal := next_of(state, name, size, np.vstack([shared, hypercube(state, size)])):
        return proposal
    if (
        not state.budget.is_limited
        or _target_started(state)
        or len(target) >= settings.target_design
    ):
        return None
    due = state.budget.allows(name, settings.first_search_share) and seen.allocated.sum() < 2 * size
    return first_search(step, name) if due else None


def _target_started(state: State) -> bool:
    return any(t.fidelity == state.problem.target for t in state.history.by_kind[Kind.DESIGN])


def _shared_points(step: Step, cheapest: str) -> int:
    """Under noise fewer, since the later runs are spread out and go on testing the relation."""
    if not step.models.any_noisy(cheapest):
        return step.settings.target_design
    enough = len(step.state.observations.observed) == 2 and step.target_only_confirms
    return 2 if enough else step.settings.target_design - 1


def _in_between(step: Step, name: str) -> Proposal | None:
    """The target's points, where a level shows how it relates to both its neighbours."""
    state, seen, target = step.state, step.state.history.observations[name], step.state.observations
    size = _cheap_size(step, name) + false_starts(seen)
    proposal = next_of(state, name, size, hypercube(state, size))
    shared = target.points[target.eligible][: step.settings.target_design]
    untried = (state.repeat(point, Kind.DESIGN, name) for point in shared if point not in seen.rows)
    return proposal and next(untried, proposal)


def _cheap_size(step: Step, name: str) -> int:
    """A hypercube that is too dear at its full size is cut down, to leave room for a search."""
    state, settings, budget = step.state, step.settings, step.state.budget
    levels, names = state.history.observations, list(state.problem.fidelities)
    if levels[name].failed.sum() >= 3 and not levels[name].trials:
        return FIRST_FAILURES  # enough to give it up, and to say so
    if name != names[0] and not hopeless(levels[names[0]]):
        # Levels in between share one allowance, the cheaper first. Those past it are not used.
        size = settings.target_design - step.models.any_noisy(names[0])
        cost = size * sum(map(budget.cost, names[1 : names.index(name) + 1]))
        return size if cost <= settings.trial_share * budget.total else 0
    size = min(settings.cheap_design_per_variable * state.space.dim + 1, settings.most_cheap_design)
    if size > (most := budget.runs_for(settings.first_search_share, name)):
        size = int(
            most if state.problem.noisy else budget.runs_for(settings.cheap_design_share, name)
        )
    return max(size, 3)


def _contrasting(step: Step, cheap: str) -> Proposal | None:
    """The relation between two levels shows best at shared points whose cheap values differ.
    The best comes first, and then whichever is furthest from those taken, in value and place."""
    state, seen = step.state, step.state.history.observations[cheap]
    rows = seen.observed if len(seen.observed) else np.flatnonzero(seen.pending)
    rows = rows[seen.eligible[rows]]
    taken = np.isin(seen.points[rows], state.observations.points)
    if taken.all():
        return None
    best = np.append(step.models.training[cheap].ranked, rows)[0]
    if not taken.any() or not (_target_started(state) or taken[rows == best].any()):
        return state.repeat(seen.points[best], Kind.DESIGN)
    # Where other points are as good as the best, as on a front, each may become an answer.
    as_good = seen.feasible[pareto.nondominated(seen.objective_means[seen.feasible])]
    if len(as_good) > 1 and (wanted := np.isin(rows, as_good) & ~taken).any():
        rows, taken = rows[wanted | taken], taken[wanted | taken]
    y = seen.objective.mean[rows]
    y = np.minimum(y, np.quantile(y, 0.9))
    y = (y - y.min()) / (np.ptp(y) or 1)
    apart = np.abs(y[:, None] - y[taken]).min(axis=1)
    squares = state.space.distances(seen.X[rows], state.observations.X).min(axis=1)
    apart += np.sqrt(squares / max(state.space.dim, 1))
    return state.repeat(seen.points[rows[np.where(taken, -np.inf, apart).argmax()]], Kind.DESIGN)
