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
    sign, training = models.problem.sign, models.training[models.target]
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
        point, runs = int(training.tally.points[row]), int(training.tally.count[row, 0])
        x, (low, high) = dict(models.history.points[point]), sorted((sign * ends).tolist())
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


def _feasible_rows(models: ModelSet) -> Indices:
    """Those whose constraints hold: as measured if exact, else by their estimated means, with a
    margin if any point has one, since the optimum sits where an estimate is wrong half the time."""
    tally, view = models.training[models.target].tally, models.whole
    rows = view.rows[models.target]
    rows = rows[tally.eligible[rows]]
    slack = np.full(len(rows), math.inf)  # in standard errors
    for output, (low, high) in list(enumerate(tally.limits))[1:]:
        if len(rows) >= 3 and models.noisy(models.target, output):
            model = models.chain(view, output)[models.target]
            mean, sd = model.predict(tally.X[rows])
            mean = model.centre + model.scale * mean
            slack = np.minimum(slack, np.minimum(mean - low, high - mean) / (model.scale * sd))
        else:
            slack[tally.violation[rows, output] > 0] = -math.inf
    return rows[slack >= (MARGIN if (slack >= MARGIN).any() else 0)]


def _by_model(models: ModelSet, rows: Indices) -> Means:
    tally = models.training[models.target].tally
    model = models.chain(models.whole)[models.target]
    rows = rows[np.argsort(model.mean(tally.X[rows]))[:COMPARED]]
    X, posterior, rng = tally.X[rows], model.posterior, np.random.default_rng(0)
    drawn = [
        ModelSet(models.history, models.cache, rng).chain(models.whole)[models.target]
        for _ in range(MODELS)
    ]
    each = np.array([model.mean(X) for model in drawn])
    covariance = np.mean([model.covariance(X, X) for model in drawn], axis=0) + np.cov(each.T)
    # What the fit left over to estimate the noise from.
    freedom = (posterior.noise / posterior.leave_one_out()[1] ** 2).sum()
    freedom += (tally.count[models.whole.rows[models.target], 0] - 1).sum()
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
    history, tally = models.history, models.training[models.target].tally
    rows = models.whole.rows[models.target][model.slopes == 1]  # those left unwarped
    means, sds = model.mean(tally.X[rows]), np.sqrt(model.noise(tally.X[rows]))
    places = {point: place for place, point in enumerate(tally.points[rows].tolist())}
    runs = [
        (places[trial.point], outcome.outputs[history.problem.objective])
        for trial_id, outcome in history.outcomes.items()
        if (trial := history.trials[trial_id]).fidelity == models.target
        and outcome.status == "ok"
        and trial.point in places
    ]
    at, values = map(np.array, zip(*runs, strict=True))
    errors = ((history.problem.sign * values - model.centre) / model.scale - means[at]) / sds[at]
    skewness = np.mean((errors - errors.mean()) ** 3) / max(errors.std(), 1e-50) ** 3
    return ABSORBED * math.copysign(max(abs(skewness) - math.sqrt(1.5 / len(errors)), 0), skewness)


def _by_own_runs(models: ModelSet, rows: Indices) -> Means:
    """For too few points to model, or an objective that is exact."""
    tally = models.training[models.target].tally
    rows = rows[np.argsort(tally.mean[rows, 0])[:COMPARED]]
    sd, count = tally.sd[rows, 0], tally.count[rows, 0]
    scale = float(sd.max() or np.ptp(tally.mean[rows, 0]) or 1)
    freedom = float((count - 1).sum()) if models.noisy(models.target) else math.inf
    pooled = (count - 1) @ (sd / scale) ** 2 / max((count - 1).sum(), 1)
    return Means(rows, tally.mean[rows, 0], scale, np.diag(pooled / count), freedom)
