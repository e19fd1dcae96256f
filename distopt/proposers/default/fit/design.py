"""The first runs of a fit: just enough for a Jacobian, at the cheapest level if there is one."""

import numpy as np

from distopt.inference.model import modelling
from distopt.inference.residuals import cheap_levels
from distopt.proposers.default.fidelity_selection import cost_of
from distopt.proposers.default.fit.levels import at_best_level, best_of_cheap
from distopt.proposers.default.fit.steps import best_basin, fit_step, is_settled
from distopt.proposers.default.step import Step
from distopt.proposers.filling import RECENT, fill
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

OFF_CENTRE = 0.05  # of each range: the very centre is often special, as where a factor is 0
NOISY_STEP = 2  # times as long
SPANNED = 0.3  # of a step: a direction in which the points spread that far needs no more of them


@modelling()
def fit_design(step: Step) -> Proposal | None:
    state, models = step.state, step.models
    if (level := _leading_level(step)) and level in state.free:
        if proposal := _simplex(step, level):
            return proposal
        best = best_basin(step, level)
        if best and not is_settled(best):
            return at_best_level(best, Kind.LOCAL)
    if models.target not in state.free or fit_waits(step):
        idle = state.free if state.problem.budget is None and len(models.at_target.rows) < 2 else ()
        return next(filter(None, (fill(state, fidelity=name) for name in idle)), None)
    if all(len(models.training[name].rows) <= state.space.dim for name in cheap_levels(models)):
        return _simplex(step, models.target)
    if not _has_searched(step) and (proposal := best_of_cheap(step, 1e-6)):
        return proposal
    # With the cheap level's Jacobian, one value at the target is enough for a step.
    return fit_step(step) if len(models.at_target.rows) == 1 else None


def fit_waits(step: Step) -> bool:
    """Whether a target run would throw away what cheap runs in flight are about to tell."""
    level = _leading_level(step) if step.state.problem.budget is not None else None
    if level is None:
        first = not len(step.models.at_target.rows) and len(step.models.at_target.pending)
        return bool(first and step.state.problem.budget is not None and cheap_levels(step.models))
    return bool(len(step.models.training[level].pending))


def _leading_level(step: Step) -> str | None:
    """The cheapest, while it may search on its own before the target does."""
    state, level = step.state, next(iter(cheap_levels(step.models)), None)
    if level is None or _has_searched(step):
        return None
    if (budget := state.problem.search_budget) is None:
        return level
    spent = float(state.history.charged(level)) + cost_of(state, level)
    return level if spent <= step.settings.fit_cheap_share * budget else None


def _has_searched(step: Step) -> bool:
    """Whether the target has had a run that the user did not choose."""
    seen = step.state.observations
    return len(seen) - seen.earlier > len(step.state.problem.start)


def _simplex(step: Step, level: str) -> Proposal | None:
    """A step from the best point so far, along the number that the runs have varied least."""
    state, space, training = step.state, step.state.space, step.models.training[level]
    seen, settings = training.seen, step.settings
    if len(training.rows) > 3 * space.dim + 3:
        return None
    known = seen.X[np.append(training.rows, training.pending)]
    if not len(seen):
        return state.new(_first(step), Kind.DESIGN, level) or fill(state, Kind.DESIGN, level)
    if level == step.models.target and len(seen) - seen.earlier >= 2 * state.runs_left:
        return None
    rows = np.append(training.ranked, training.pending[seen.eligible[training.pending]])
    if not len(rows):
        return None if level == step.models.target else fill(state, Kind.DESIGN, level)
    x = seen.X[rows[0]]
    length = settings.fit_step * (NOISY_STEP if state.history.noisy(level) else 1)
    moves = np.diag(np.maximum(length, space.steps))[~space.categorical]
    signs = np.random.default_rng([state.seed, 0, 4]).choice([-1, 1], (len(moves), 1))
    X = space.snap(x + np.vstack([signs * moves, -signs * moves]))
    _, spreads, directions = np.linalg.svd((known - x) * ~space.categorical, full_matrices=False)
    spanned = directions[spreads > SPANNED * length / 2]
    novelty = np.linalg.norm((X - x) - (X - x) @ spanned.T @ spanned, axis=1)
    novelty *= space.distances(X, seen.X[-RECENT:]).min(axis=1, initial=1) > (SPANNED * length) ** 2
    order = np.argsort(-novelty.round(6), kind="stable")
    return state.new(X[order][novelty[order] > SPANNED * length], Kind.DESIGN, level)


def _first(step: Step) -> Array:
    """The target's first point, such as `start`, or else one near the middle of the ranges."""
    state, seen = step.state, step.state.observations
    shares = 0.5 + state.rng.uniform(-OFF_CENTRE, OFF_CENTRE, (1, state.space.dim))
    return np.vstack([seen.X[seen.eligible][:1], state.space.snap(state.space.quantile(shares))])
