"""The true means of the best points of a noisy study.

They come from the model's posterior, which pools each point with its neighbours and shrinks a
lucky draw. A posterior holds whichever way its point was picked, so it allows for selection.
"""

import math

import numpy as np
from scipy.special import stdtrit

from distopt.arrays import Array, Indices
from distopt.inference.beliefs import Beliefs
from distopt.result import Contender

COMPARED = 30  # points among which the chance of being the best is shared
SHOWN = 5
MODELS = 24  # draws of the kernel and its parameters, to average over
DRAWS = 4000
MARGIN = 1.0  # standard errors by which a noisy constraint should be met
INFLATION = 1.1


def contenders(beliefs: Beliefs) -> dict[int, Contender]:
    """By point id, the best first. Empty if no point is thought feasible."""
    problem, evidence = beliefs.problem, beliefs.evidence[beliefs.target]
    rows = feasible_rows(beliefs)
    if not len(rows):
        return {}
    if len(evidence.rows) < 3 or not beliefs.noisy(beliefs.target):
        rows, means, covariance, scale, freedom = _by_own_runs(beliefs, rows)
    else:
        rows, means, covariance, scale, freedom = _by_model(beliefs, rows)
    draws = np.random.default_rng(0).multivariate_normal(
        (means - means[0]) / scale, covariance, DRAWS, method="eigh", check_valid="ignore"
    )
    chances = np.bincount(draws.argmin(axis=1), minlength=len(rows)) / DRAWS
    halves = scale * np.sqrt(np.maximum(covariance.diagonal(), 0))
    halves = halves * stdtrit(freedom, 0.975) if freedom else halves + math.inf
    found = {}
    for row, mean, half, chance in zip(rows[:SHOWN], means, halves, chances, strict=False):
        point, fun = int(evidence.tally.points[row]), float(problem.sign * mean)
        x, runs = dict(beliefs.history.points[point]), int(evidence.tally.count[row, 0])
        found[point] = Contender(
            x, fun, (fun - float(half), fun + float(half)), runs, float(chance)
        )
    return found


def feasible_rows(beliefs: Beliefs) -> Indices:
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


def _by_model(beliefs: Beliefs, rows: Indices) -> tuple[Indices, Array, Array, float, float]:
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
    order = np.argsort(each.mean(axis=0))
    # What the fit left over to estimate the noise from.
    freedom = (posterior.noise / posterior.leave_one_out()[1] ** 2).sum()
    freedom += (tally.count[beliefs.whole.rows[beliefs.target], 0] - 1).sum()
    covariance = INFLATION**2 * covariance[np.ix_(order, order)]
    means = surface.centre + surface.scale * each.mean(axis=0)[order]
    return rows[order], means, covariance, surface.scale, max(float(freedom), 1.0)


def _by_own_runs(beliefs: Beliefs, rows: Indices) -> tuple[Indices, Array, Array, float, float]:
    """For too few points to model, or an objective that is exact."""
    tally = beliefs.evidence[beliefs.target].tally
    rows = rows[np.argsort(tally.mean[rows, 0])[:COMPARED]]
    sd, count = tally.sd[rows, 0], tally.count[rows, 0]
    scale = float(sd.max() or np.ptp(tally.mean[rows, 0]) or 1)
    freedom = float((count - 1).sum()) if beliefs.noisy(beliefs.target) else math.inf
    pooled = (count - 1) @ (sd / scale) ** 2 / max((count - 1).sum(), 1)
    return rows, tally.mean[rows, 0], np.diag(pooled / count), scale, freedom
