"""The points that may be the answer or a part of it, and the chance that each is feasible.

Every kind of objective picks its answer from these, with noise or without.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from distopt.inference import own_runs
from distopt.inference.intervals import Means
from distopt.inference.model_set import ModelSet
from distopt.problem.responses import Response
from distopt.util import pareto
from distopt.util.arrays import Array, Indices, Mask

COMPARED = 30  # for each objective: points that are likely to be feasible, and as many that may be
REPEATED = 5  # points with several runs are kept beside those
DRAWS = 4000  # of the true means, to count how often each point is feasible and the best
# The optimum sits on a limit, where an estimate is wrong half the time. So the answer has the
# first of these chances of being feasible that any point has.
FEASIBLE = (0.85, 0.7, 0.5)
POSSIBLE = 1e-3


@dataclass(frozen=True)
class Shortlist:
    rows: Indices
    means: dict[Response, Means]
    meets: Mask  # whether all limits hold, with a row for each draw; one row if that is certain
    # Noise that does not matter has no say in the choice, but counts in a stated chance.
    despite_small_noise: Array

    @classmethod
    def of(cls, models: ModelSet, true_means: Callable[[Response, Indices], Means]) -> "Shortlist":
        rows, rng = shortlist(models), np.random.default_rng(0)
        means = {r: true_means(r, rows) for r in models.responses} if len(rows) else {}
        meets, (unmodelled, small) = np.ones((1, len(rows)), bool), np.ones((2, len(rows)))
        for limit in models.constraints if len(rows) else ():
            if own_runs.needs_model(models, limit):
                meets = meets & (limit.violation(means[limit].draw(DRAWS, rng)) == 0)
            elif not means[limit].exact:
                chances = unmodelled if models.noisy(models.target, limit) else small
                chances *= own_runs.chance(models, limit, rows)
        if (unmodelled < 1).any():
            meets = meets & (rng.random((DRAWS, len(rows))) < unmodelled)
        return cls(rows, means, meets, small)

    @property
    def feasible(self) -> Array:
        """Each point has this chance of it."""
        return np.asarray(self.meets.mean(axis=0))


def shortlist(models: ModelSet) -> Indices:
    """Picks the best rows by the likeliest models, among those that may be feasible."""
    values, chance = estimates(models, rows := eligible_rows(models))
    sure = accepted(chance)
    repeated = sure & (models.history.at_target.objective.count[rows] > 1)
    found = []
    more = COMPARED * values.shape[1]
    for group, count in ((sure, more), (~sure & (chance > POSSIBLE), more), (repeated, REPEATED)):
        own = values[group]
        front = own[pareto.nondominated(own)]
        # A plateau may hold any number of points that tie.
        count += min(len(front), COMPARED * len(np.unique(front, axis=0)))
        scores = models.problem.objective.scores(own)
        found.append(rows[group][np.argsort(scores, kind="stable")[:count]])
    return np.unique(np.concatenate(found))


def eligible_rows(models: ModelSet) -> Indices:
    """These may be the answer. Under noise they are among those that the models are fitted to."""
    seen, noisy = models.history.at_target, models.any_noisy(models.target)
    rows = models.whole.rows[models.target] if noisy else seen.observed
    return rows[seen.eligible[rows]]


def estimates(models: ModelSet, rows: Indices) -> tuple[Array, Array]:
    """Gives the signed objectives at these rows, and the chance that each row is feasible: as
    observed, or for a noisy response, by its likeliest model."""
    seen, target = models.history.at_target, models.target
    values, chance = seen.objective_means[rows], np.ones(len(rows))
    if not len(rows):
        return values, chance
    for column, objective in enumerate(models.responses.objectives):
        if own_runs.needs_model(models, objective):
            model = models.chain(models.whole, objective)[target]
            values[:, column] = model.plain(model.mean(seen.X[rows]))
    for constraint in models.history.responses.constraints:  # a search models only some of many
        chance *= seen.of[constraint].count[rows] > 0
        if not models.noisy(target, constraint) or constraint not in models.constraints:
            chance *= (
                own_runs.tolerant(models, constraint).violation(seen.of[constraint].mean[rows]) == 0
            )
        elif not own_runs.needs_model(models, constraint):
            chance *= own_runs.chance(models, constraint, rows)
        else:
            model = models.chain(models.whole, constraint)[target]
            (mean, sd), (low, high) = model.predict(seen.X[rows]), model.own(constraint.limits)
            chance *= np.maximum(ndtr((high - mean) / sd) - ndtr((low - mean) / sd), 0)
    return values, chance


def accepted(chance: Array) -> Mask:
    """Marks the points that count as feasible."""
    return next((found for least in FEASIBLE if (found := chance >= least).any()), chance > 1)
