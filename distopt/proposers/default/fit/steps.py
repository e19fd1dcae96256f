"""Which step of a fit comes next: down the best basin, down another, or to somewhere new."""

import math

import numpy as np

from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.inference.residuals import NONE, cheap_levels, residual_model
from distopt.inference.training import basin_centres
from distopt.proposers.default.fit.basin import Basin
from distopt.proposers.default.fit.levels import at_best_level, best_of_cheap, payable_levels
from distopt.proposers.default.fit.sensitivity import sensitivity_run
from distopt.proposers.default.step import Step
from distopt.proposers.filling import RECENT, fill
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Indices

DRAWS = 5  # for a global step; the farthest of many more would always be a corner


def fit_step(step: Step) -> Proposal | None:
    state, target = step.state, step.models.target
    if target not in state.free:
        return _cheap_step(step)
    training = step.models.at_target
    if (training.too_few_back and not cheap_levels(step.models)) or not len(training.ranked):
        return fill(state)
    # Once it has settled, the best basin is looked at only in its turn.
    turn = state.noisy or _is_closing(step) or len(state.observations) % 3 == 0
    settled, row = state.cached("settled fits", set[int]), int(training.ranked[0])
    best = best_basin(step, target) if turn or row not in settled else None
    if best and state.noisy and _is_closing(step) and _closing_trial(step) is None:
        return state.new(best.predicted_best(), Kind.PREDICTED_BEST) or fill(state)
    if best and not is_settled(best):
        settled.discard(row)
        if proposal := at_best_level(best, Kind.LOCAL):
            return proposal
    elif best and not len(training.pending):
        settled.add(row)
    return (
        best_of_cheap(step, _apart(step, target))
        or (_polish(best) if best and turn else None)
        or _cheap_step(step)
        or elsewhere(step, target)
        or fill(state)
    )


def best_basin(step: Step, level: str) -> Basin | None:
    training = step.models.training[level]
    basin = _basin(step, level, int(training.ranked[0])) if len(training.ranked) else None
    if basin and basin.noisy:  # the least sample mean may be mere luck
        rows = training.ranked[:30]
        X = training.seen.X[rows]
        risk = np.maximum(step.settings.safe - basin.feasibility(X), 0)
        row = int(rows[np.lexsort([basin.model.sum_of_squares(X), risk])[0]])
        return basin if row == rows[0] else _basin(step, level, row)
    return basin


def is_settled(basin: Basin) -> bool:
    """A model of few points may see little to gain for want of them."""
    few = len(basin.model.gp.Z) < 2 * basin.space.dim + 3
    least = basin.step.settings.fit_converged if few else basin.step.settings.fit_settled
    if basin.noisy:  # a gain that one run's noise could feign
        least += basin.model.noise / basin.value / 10
        return bool(basin.gain <= least * basin.value)
    return basin.gain <= least * basin.value or _has_stalled(basin)


def _has_stalled(basin: Basin) -> bool:
    """Whatever the model promises, as it may for ever along a valley with a flat floor."""
    seen, rows = basin.seen, basin.seen.feasible
    y = seen.objective.mean[rows]
    as_good = rows[y <= (1 + basin.step.settings.fit_settled) * y.min(initial=math.inf)]
    since = seen.first_trial[seen.observed[seen.observed > as_good.min(initial=len(seen))]]
    trials = basin.step.state.history.trials
    return sum(trials[i].kind is Kind.LOCAL for i in since.tolist()) > 2 * basin.space.dim + 3


def elsewhere(step: Step, level: str) -> Proposal | None:
    """A step in the next basin that may yet catch up with the best, or else a new start."""
    state, settings, training = step.state, step.settings, step.models.training[level]
    y, left = training.seen.objective.mean, state.cached(("basins left", level), set[int])
    best = training.ranked[:RECENT]
    centres = best[basin_centres(state.space, training.seen.X[best], _apart(step, level))]
    rows = [row for row in centres.tolist() if row not in left]
    for row in rows[: settings.most_fits]:
        lag = y[row] - y[training.ranked[0]]
        least = max(settings.fit_settled * y[row], settings.fit_behind * lag)
        # A model that knew the better points would lead straight back to them.
        better = training.ranked[: np.flatnonzero(training.ranked == row)[0]]
        basin = _basin(step, level, row, better)
        promising = basin and least < basin.gain < math.inf and not _joins(basin, better)
        if basin and promising and (found := at_best_level(basin, Kind.LOCAL)):
            return found
        left.add(row)
    X = state.space.sample(DRAWS, state.rng)
    nearest = state.space.distances(X, training.seen.X[-RECENT:]).min(axis=1, initial=1e9)
    value = np.log(nearest + 1e-12) + log_success(step.models, level)(X)
    if step.models.constraints and level == step.models.target:
        value += log_feasibility(constraints_in(step.models, step.models.whole))(X)
    return state.new(X[np.argsort(-value)], Kind.GLOBAL, level)


def _joins(basin: Basin, better: Indices) -> bool:
    """Whether its next step leads to where a better point is already."""
    known = np.vstack([basin.centre, basin.seen.X[better]])
    squares = basin.space.distances(known, basin.ranked[:1])
    return bool(squares[1:].min() < min(squares[0, 0], _apart(basin.step, basin.level) ** 2))


def closing_point(step: Step) -> int | None:
    """Under noise the last runs repeat the model's best point, so that it can be the answer."""
    return _closing_trial(step) if _is_closing(step) else None


def _closing_trial(step: Step) -> int | None:
    """The point of the latest run at the model's best, unless the search has gone on since."""
    history, seen = step.state.history, step.state.observations
    repeats = (Kind.CLOSING, Kind.NOISE_CHECK, Kind.REPLICATE)
    own = (t for t in reversed(history.trials) if t.fidelity == step.models.target)
    last = next((t for t in own if history.is_modelled(t) and t.kind not in repeats), None)
    if last is None or last.kind is not Kind.PREDICTED_BEST:
        return None
    if (row := seen.rows.get(last.point)) is None or not seen.eligible[row]:
        return None  # it was told with other values, or the space has changed since
    return last.point if seen.objective.count[row] or seen.pending[row] else None


def _is_closing(step: Step) -> bool:
    state, settings, seen = step.state, step.settings, step.state.observations
    runs = seen.allocated.sum() - seen.earlier + state.runs_left
    if state.noisy:
        last = np.clip(settings.noisy_closing_share * runs, *settings.closing_runs) + 1
    else:
        last = max(settings.closing_share * runs, min(2 * state.space.dim, runs / 4))
    return bool(state.runs_left <= last and runs < math.inf)


def _polish(best: Basin) -> Proposal | None:
    """The last digits of the best fit, or its Jacobian. Under noise neither is ever done."""
    turn, settings = len(best.seen), best.step.settings
    if best.noisy:
        if turn % 3 == 0:  # that of the other basins
            return None
        return (sensitivity_run(best) if turn % 3 == 1 else None) or at_best_level(best, Kind.LOCAL)
    if best.gain <= settings.fit_converged * best.value:
        return sensitivity_run(best)
    in_vain = turn % 2 and _has_stalled(best)
    return (sensitivity_run(best) if in_vain else None) or at_best_level(best, Kind.LOCAL)


def _cheap_step(step: Step) -> Proposal | None:
    """Exploring is the job of the cheapest level that can be paid for."""
    for level in payable_levels(step):
        if not len(step.models.training[level].ranked):
            return fill(step.state, fidelity=level)
        best = best_basin(step, level)
        if best and not is_settled(best):
            return at_best_level(best, Kind.LOCAL)
        return elsewhere(step, level)
    return None


def _basin(step: Step, level: str, row: int, hidden: Indices = NONE) -> Basin | None:
    model = residual_model(step.models, level, row, hidden)
    return Basin(step, level, row, model) if model else None


def _apart(step: Step, level: str) -> float:
    """It shrinks as the space fills, as in multi-level single linkage."""
    dim, points = step.state.space.dim, len(step.models.training[level].seen)
    filled = max(points / (5 * dim + 5), 1)
    return float(step.settings.basins_apart * math.sqrt(dim) / filled ** (1 / dim))
