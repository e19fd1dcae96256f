"""The true means of the best points of a noisy study.

They come from the model's posterior, which pools each point with its neighbours and shrinks a
lucky draw. A posterior holds whichever way its point was picked, so it allows for selection.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from distopt.gp.fitted import FittedGP
from distopt.inference.model_set import ModelSet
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


def contenders(models: ModelSet) -> dict[int, Contender]:
    """By point id, the best first. Empty if no point is thought feasible."""
    reported, training = models.objective.reported, models.at_target
    rows = _feasible_rows(models)
    if not len(rows):
        return {}
    modelled = len(training.rows) >= 3 and models.noisy(models.target)
    means = _by_model(models, rows) if modelled else _by_own_runs(models, rows)
    gaps, rng = (means.values - means.values[0]) / means.scale, np.random.default_rng(0)
    draws = rng.multivariate_normal(gaps, means.covariance, DRAWS, "ignore", method="eigh")
    chances = np.bincount(draws.argmin(axis=1), minlength=len(gaps)) / DRAWS
    found = {}
    for row, value, ends, chance in zip(
        means.rows[:SHOWN], means.values, _intervals(means), chances, strict=False
    ):
        point, runs = int(training.seen.points[row]), int(training.seen.objective.count[row])
        x, (low, high) = dict(models.history.points[point]), sorted(map(reported, ends))
        found[point] = Contender(x, reported(value), (low, high), runs, float(chance))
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


def _feasible_rows(models: ModelSet) -> Indices:
    """Those whose constraints hold: as measured if exact, else by their estimated means, with a
    margin if any point has one, since the optimum sits where an estimate is wrong half the time."""
    seen, view = models.history.at_target, models.whole
    rows = view.rows[models.target]
    rows = rows[seen.eligible[rows]]
    slack = np.full(len(rows), math.inf)  # in standard errors
    for constraint in models.constraints:
        low, high = constraint.low, constraint.high
        if len(rows) >= 3 and models.noisy(models.target, constraint):
            model = models.chain(view, constraint)[models.target]
            mean, sd = model.predict(seen.X[rows])
            mean = model.centre + model.scale * mean
            slack = np.minimum(slack, np.minimum(mean - low, high - mean) / (model.scale * sd))
        else:
            slack[constraint.violation(seen.of[constraint].mean[rows]) > 0] = -math.inf
    return rows[slack >= (MARGIN if (slack >= MARGIN).any() else 0)]


def _by_model(models: ModelSet, rows: Indices) -> Means:
    seen = models.history.at_target
    model = models.chain(models.whole)[models.target]
    rows = rows[np.argsort(model.mean(seen.X[rows]))[:COMPARED]]
    X, posterior, rng = seen.X[rows], model.posterior, np.random.default_rng(0)
    drawn = [models.drawn(rng).chain(models.whole)[models.target] for _ in range(MODELS)]
    each = np.array([model.mean(X) for model in drawn])
    covariance = np.mean([model.covariance(X, X) for model in drawn], axis=0) + np.cov(each.T)
    # What the fit left over to estimate the noise from.
    freedom = (posterior.noise / posterior.leave_one_out()[1] ** 2).sum()
    freedom += (seen.objective.count[models.whole.rows[models.target]] - 1).sum()
    runs = model.noise(X) / np.abs(covariance.diagonal())  # that each estimate is worth
    order = np.argsort(each.mean(axis=0))
    return Means(
        rows[order],
        model.centre + model.scale * each.mean(axis=0)[order],
        model.scale,
        covariance[np.ix_(order, order)],
        max(float(freedom), 1.0),
        _skewness(models, model) / np.sqrt(np.maximum(runs[order], 1)),
    )


def _skewness(models: ModelSet, model: FittedGP) -> float:
    """Of single runs about the model's mean, less half of its own standard error."""
    seen = models.history.at_target
    rows = models.whole.rows[models.target][model.slopes == 1]  # those left unwarped
    at, values = seen.by_run(models.objective)
    kept, means, sds = np.isin(at, rows), np.zeros(len(seen)), np.ones(len(seen))
    means[rows], sds[rows] = model.mean(seen.X[rows]), np.sqrt(model.noise(seen.X[rows]))
    errors = (((values - model.centre) / model.scale - means[at]) / sds[at])[kept]
    skewness = np.mean((errors - errors.mean()) ** 3) / max(errors.std(), 1e-50) ** 3
    return ABSORBED * math.copysign(max(abs(skewness) - math.sqrt(1.5 / len(errors)), 0), skewness)


def _by_own_runs(models: ModelSet, rows: Indices) -> Means:
    """For too few points to model, or an objective that is exact."""
    seen = models.history.at_target
    rows = rows[np.argsort(seen.objective.mean[rows])[:COMPARED]]
    sd, count = seen.objective.sd[rows], seen.objective.count[rows]
    scale = float(sd.max() or np.ptp(seen.objective.mean[rows]) or 1)
    freedom = float((count - 1).sum()) if models.noisy(models.target) else math.inf
    pooled = (count - 1) @ (sd / scale) ** 2 / max((count - 1).sum(), 1)
    return Means(rows, seen.objective.mean[rows], scale, np.diag(pooled / count), freedom)
