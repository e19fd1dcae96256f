"""Responses that need no model, since each point's own runs say enough about them.

That is so if the noise does not matter, and for the slack limits of a study that has many.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from distopt.gp.known_noise import FREEDOM
from distopt.inference.model_set import ModelSet
from distopt.inference.noise import NEGLIGIBLE, pooled_sd
from distopt.problem.responses import Constraint, Response
from distopt.util.arrays import Array, Indices

TOLERATED = 3  # standard deviations of negligible noise, by which a value may pass its limit
ALWAYS_MODELLED = 8  # noisy limits; a study with no more can afford a model of each
LEADING = 10  # best points for each objective, at all of which a slack limit holds
SLACK = 0.999  # with this chance
FEWEST_REPEATS = 3  # to give the noise of a slack limit


def needs_model(models: ModelSet, response: Response) -> bool:
    if len(models.at_target.rows) < 3 or not models.noisy(models.target, response):
        return False
    if not isinstance(response, Constraint) or len(models.constraints) <= ALWAYS_MODELLED:
        return True
    best = models.at_target.ranked[: LEADING * len(models.responses.objectives)]
    return not errors(models, response, best)[1] or bool(
        (chance(models, response, best) < SLACK).any()
    )


def errors(models: ModelSet, response: Response, rows: Indices) -> tuple[Array, float]:
    """Gives the standard errors of the means at these rows, and their degrees of freedom."""
    moments, near = models.history.at_target.of[response], models.at_target.around_best
    if (reported := moments.errors_at(rows)) is not None:
        return reported, FREEDOM
    if not models.varies(models.target, response):
        return np.zeros(len(rows)), np.inf
    known = near if moments.sd[near].any() else np.arange(len(moments.count))
    sd, freedom = pooled_sd(moments, known := known[moments.count[known] > 1])
    if freedom < FEWEST_REPEATS and models.noisy(models.target, response):
        sd, freedom = _about_plane(models, response) or (sd, freedom)
    # Noise in the last digits may grow with the value.
    size = float(np.abs(moments.mean[known]).max(initial=0))
    growth = np.maximum(np.abs(moments.mean[rows]) / size, 1) if sd < NEGLIGIBLE * size else 1
    return np.asarray(sd * growth / np.sqrt(np.maximum(moments.count[rows], 1))), freedom


def chance(models: ModelSet, limit: Constraint, rows: Indices) -> Array:
    """Gives the chance that the true means are within the limit, or negligibly past it."""
    error, freedom = errors(models, limit, rows)
    means, wide = models.history.at_target.of[limit].mean[rows], _widened(models, limit, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = stdtr(freedom or 1, (wide.limits[:, None] - means) / error)
    return np.asarray(np.where(error > 0, high - low, wide.violation(means) == 0))


def tolerant(models: ModelSet, limit: Constraint) -> Constraint:
    """Widens a limit by negligible noise, so that a value right on it holds, as if exact."""
    if not models.varies(models.target, limit):
        return limit
    error = errors(models, limit, models.at_target.around_best[:1])[0].max(initial=0)
    return _widened(models, limit, TOLERATED * error)


def _widened(models: ModelSet, limit: Constraint, most: float) -> Constraint:
    training, means = models.at_target, models.history.at_target.of[limit].mean
    if models.noisy(models.target, limit) or not models.varies(models.target, limit):
        return limit
    spread = np.median(np.abs(means[training.design] - means[training.around_best[0]]))
    room = float(min(most, NEGLIGIBLE * spread))
    return replace(limit, low=limit.low - room, high=limit.high + room)


def _about_plane(models: ModelSet, response: Response) -> tuple[float, float] | None:
    """The scatter about a plane near the best point bounds the noise, unless runs share seeds."""
    training, moments = models.at_target, models.history.at_target.of[response]
    if models.problem.common_seeds or len(training.rows) <= models.space.dim + FEWEST_REPEATS:
        return None
    centre = training.seen.X[training.around_best[0]]
    rows, offsets = training.nearest(centre, 2 * models.space.dim + 2 * FEWEST_REPEATS)
    A, y = np.column_stack([offsets, np.ones(len(rows))]), moments.mean[rows]
    slopes, _, rank, _ = np.linalg.lstsq(A, y)
    freedom = len(rows) - int(rank)
    return float(np.hypot.reduce(y - A @ slopes) / np.sqrt(freedom)), freedom
