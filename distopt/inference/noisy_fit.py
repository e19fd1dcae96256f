"""The mean sums of squares of a noisy fit. A model of the residuals tells nearby points apart far
better than one of their sums, in which the noise of every measurement adds up."""

import numpy as np
from scipy.special import ndtr, stdtrit

from distopt.inference.intervals import SCORES, Means
from distopt.inference.model_set import ModelSet
from distopt.inference.residuals import residual_model
from distopt.util.arrays import Indices

DRAWS = 500
FEWEST_RUNS = 6  # near the best point, to show the level of the sum there


def true_sums(models: ModelSet, rows: Indices) -> Means | None:
    """The model gives the differences between points. The runs near the best give the level, which
    includes the noise's own squares. None if there are too few runs for that."""
    seen, training = models.history.at_target, models.at_target
    if not models.noisy(models.target) or len(training.rows) < 2 * models.space.dim + 3:
        return None
    centre = int(rows[seen.objective.mean[rows].argmin()])
    if (model := residual_model(models, models.target, centre)) is None:
        return None
    near = training.nearest(seen.X[centre], 60)[0]
    near = near[np.argsort(model.sum_of_squares(seen.X[near]))[: max(len(near) // 3, FEWEST_RUNS)]]
    rng = np.random.default_rng(0)
    sums = np.square(model.draws(seen.X[np.append(rows, near)], DRAWS, rng)).sum(axis=2)

    at, values = seen.by_run(models.objective)
    at, values = at[kept := np.isin(at, near)], values[kept]
    modelled = sums[:, len(rows) + (at[:, None] == near).argmax(axis=1)]
    error = np.std(values - modelled.mean(axis=0), ddof=1) / np.sqrt(len(values))
    scores = stdtrit(len(values) - 1, (rng.permutation(DRAWS) + 0.5) / DRAWS)
    level = values.mean() - modelled.mean(axis=1) + error * scores
    draws = np.maximum(sums[:, : len(rows)] + level[:, None], 0)

    # The level is common to all, so it must not decide between them.
    own = sums[:, : len(rows)] - modelled.mean(axis=1, keepdims=True) + values.mean()
    scaled = (own - own.mean(axis=0)) / (own.std(axis=0) + 1e-300)
    correlation = scaled.T @ scaled / DRAWS
    np.fill_diagonal(correlation, 1)
    quantiles, compared = (np.quantile(a, ndtr(SCORES), axis=0).T for a in (draws, own))
    return Means(draws.mean(axis=0), quantiles, compared, correlation)
