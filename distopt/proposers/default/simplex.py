"""The first runs of a fit: just enough for a Jacobian, at the cheapest level if there is one."""

import numpy as np

from distopt.inference.residuals import cheap_levels
from distopt.proposers.default.search import first_search, next_run
from distopt.proposers.default.step import Step
from distopt.proposers.filling import RECENT, fill
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

OFF_CENTRE = 0.05  # of each range: the very centre is often special, as where a factor is 0
NOISY_STEP = 2  # times as long
SPANNED = 0.3  # of a step: a direction in which the points spread that far needs no more of them


def design(step: Step) -> Proposal | None:
    state, models = step.state, step.models
    level = _leading_level(step)
    if level in state.free and (proposal := _simplex(step, level) or first_search(step, level)):
        return proposal
    if models.target not in state.free or waits(step):
        idle = () if state.budget.is_limited or len(models.at_target.rows) >= 2 else state.free
        return next(filter(None, (fill(state, fidelity=name) for name in idle)), None)
    cheap = [models.training[name] for name in cheap_levels(models)]
    if all(len(training.rows) <= state.space.dim for training in cheap):
        return _simplex(step, models.target)
    best = [own.seen.X[own.ranked[:1]] for own in reversed(cheap) if not _has_searched(step)]
    if best and (proposal := state.new(np.vstack(best), Kind.PREDICTED_BEST)):
        return proposal
    # With the cheap level's Jacobian, one value at the target is enough for a step.
    return (
        next_run(state, step.settings, repeats=False) if len(models.at_target.rows) == 1 else None
    )


def waits(step: Step) -> bool:
    """Whether a target run would throw away what runs in flight are about to tell."""
    models = step.models
    if not step.state.budget.is_limited:
        return False
    if level := _leading_level(step):
        return bool(len(models.training[level].pending))
    first = not len(models.at_target.rows) and len(models.at_target.pending)
    return bool(first and cheap_levels(models))


def _leading_level(step: Step) -> str | None:
    """The cheapest, while it may search on its own before the target does."""
    level = next(iter(cheap_levels(step.models)), None)
    due = level and step.state.budget.allows(level, step.settings.fit_cheap_share)
    return level if due and not _has_searched(step) else None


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
    length = settings.fit_step * (NOISY_STEP if step.models.noisy(level) else 1)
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
