"""The true means of the best points of a noisy study.

They come from the model's posterior, which pools each point with its neighbours and shrinks a
lucky draw. A posterior holds whichever way its point was picked, so it allows for selection.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from distopt.gp.fitted import Surface
from distopt.inference.model_set import Beliefs
from distopt.result import Contender
from distopt.util.arrays import Array, Indices

COMPARED = 30  # points among which the chance of being the best is shared
SHOWN = 5
MODELS = 24  # draws of the kernel and its parameters, to average over
DRAWS = 4000  # of the means, to count how often each is the least
MARGIN = 1.0  # standard errors by which a noisy constraint should be met
ABSORBED = 2.0  # the noise is about this many times as skewed as what a fit leaves of it


@dataclass(frozen=True)
class Means:
    """Of some rows, the least first."""

    rows: Indices
    values: Array
    scale: float  # the unit of `covariance`, which would overflow in the user's
    covariance: Array
    freedom: float  # of the estimate of the noise
    skew: Array | float = 0.0  # of each estimate's error


def contenders(beliefs: Beliefs) -> dict[int, Contender]:
    """By point id, the best first. Empty if no point is thought feasible."""
    sign, evidence = beliefs.problem.sign, beliefs.evidence[beliefs.target]
    rows = _feasible_rows(beliefs)
    if not len(rows):
        return {}
    modelled = len(evidence.rows) >= 3 and beliefs.noisy(beliefs.target)
    means = _by_model(beliefs, rows) if modelled else _by_own_runs(beliefs, rows)
    gaps, rng = (means.values - means.values[0]) / means.scale, np.random.default_rng(0)
    draws = rng.multivariate_normal(gaps, means.covariance, DRAWS, "ignore", method="eigh")
    chances = np.bincount(draws.argmin(axis=1), minlength=len(gaps)) / DRAWS
    found = {}
    for row, value, ends, chance in zip(
        means.rows[:SHOWN], means.values, _intervals(means), chances, strict=False
    ):
        point, runs = int(evidence.tally.points[row]), int(evidence.tally.count[row, 0])
        x, (low, high) = dict(beliefs.history.points[point]), sorted((sign * ends).tolist())
        found[point] = Contender(x, float(sign * value), (low, high), runs, float(chance))
    return found


def _intervals(means: Means) -> Array:
    """Student's, stretched towards the long tail of skewed noise by Johnson's (1978) term: a
    sample that has missed that tail is both too low and too tight."""
    if not means.freedom:
        return np.tile([-math.inf, math.inf], (len(means.rows), 1))
    t = stdtrit(means.freedom, 0.975)
    errors = means.scale * np.sqrt(np.maximum(means.covariance.diagonal(), 0))
    lean = np.clip(means.skew * (2 * t**2 + 1) / 6, -t / 2, t / 2)
    ends = (np.minimum(lean, 0) - t) * errors, (np.maximum(lean, 0) + t) * errors
    return np.asarray(means.values[:, None] + np.column_stack(ends))


def _feasible_rows(beliefs: Beliefs) -> Indices:
    """Those whose constraints hold: as measured if exact, else by their estimated means, with a
    margin if any point has one, since the optimum sits where an estimate is wrong half the time."""
    tally, view = beliefs.evidence[beliefs.target].tally, beliefs.whole
    rows = view.rows[beliefs.target]
    rows = rows[tally.eligible[rows]]
    slack = np.full(len(rows), math.inf)  # in standard errors
    for output, (low, high) in list(enumerate(tally.limits))[1:]:
        if len(rows) >= 3 and beliefs.noisy(beliefs.target, output):
            surface = beliefs.chain(view, output)[beliefs.target]
            mean, sd = surface.predict(tally.X[rows])
            mean = surface.centre + surface.scale * mean
            slack = np.minimum(slack, np.minimum(mean - low, high - mean) / (surface.scale * sd))
        else:
            slack[tally.violation[rows, output] > 0] = -math.inf
    return rows[slack >= (MARGIN if (slack >= MARGIN).any() else 0)]


def _by_model(beliefs: Beliefs, rows: Indices) -> Means:
    tally = beliefs.evidence[beliefs.target].tally
    surface = beliefs.chain(beliefs.whole)[beliefs.target]
    rows = rows[np.argsort(surface.mean(tally.X[rows]))[:COMPARED]]
    X, posterior, rng = tally.X[rows], surface.posterior, np.random.default_rng(0)
    models = [
        Beliefs(beliefs.history, beliefs.cache, rng).chain(beliefs.whole)[beliefs.target]
        for _ in range(MODELS)
    ]
    each = np.array([model.mean(X) for model in models])
    covariance = np.mean([model.covariance(X, X) for model in models], axis=0) + np.cov(each.T)
    # What the fit left over to estimate the noise from.
    freedom = (posterior.noise / posterior.leave_one_out()[1] ** 2).sum()
    freedom += (tally.count[beliefs.whole.rows[beliefs.target], 0] - 1).sum()
    runs = surface.noise(X) / np.abs(covariance.diagonal())  # that each estimate is worth
    order = np.argsort(each.mean(axis=0))
    return Means(
        rows[order],
        surface.centre + surface.scale * each.mean(axis=0)[order],
        surface.scale,
        covariance[np.ix_(order, order)],
        max(float(freedom), 1.0),
        _skewness(beliefs, surface) / np.sqrt(np.maximum(runs[order], 1)),
    )


def _skewness(beliefs: Beliefs, surface: Surface) -> float:
    """Of single runs about the model's mean, less half of its own standard error."""
    history, tally = beliefs.history, beliefs.evidence[beliefs.target].tally
    rows = beliefs.whole.rows[beliefs.target][surface.slopes == 1]  # those left unwarped
    means, sds = surface.mean(tally.X[rows]), np.sqrt(surface.noise(tally.X[rows]))
    places = {point: place for place, point in enumerate(tally.points[rows].tolist())}
    runs = [
        (places[trial.point], outcome.outputs[history.problem.objective])
        for trial_id, outcome in history.outcomes.items()
        if (trial := history.trials[trial_id]).fidelity == beliefs.target
        and outcome.status == "ok"
        and trial.point in places
    ]
    at, values = map(np.array, zip(*runs, strict=True))
    errors = ((history.problem.sign * values - surface.centre) / surface.scale - means[at]) / sds[
        at
    ]
    skewness = np.mean((errors - errors.mean()) ** 3) / max(errors.std(), 1e-50) ** 3
    return ABSORBED * math.copysign(max(abs(skewness) - math.sqrt(1.5 / len(errors)), 0), skewness)


def _by_own_runs(beliefs: Beliefs, rows: Indices) -> Means:
    """For too few points to model, or an objective that is exact."""
    tally = beliefs.evidence[beliefs.target].tally
    rows = rows[np.argsort(tally.mean[rows, 0])[:COMPARED]]
    sd, count = tally.sd[rows, 0], tally.count[rows, 0]
    scale = float(sd.max() or np.ptp(tally.mean[rows, 0]) or 1)
    freedom = float((count - 1).sum()) if beliefs.noisy(beliefs.target) else math.inf
    pooled = (count - 1) @ (sd / scale) ** 2 / max((count - 1).sum(), 1)
    return Means(rows, tally.mean[rows, 0], scale, np.diag(pooled / count), freedom)
