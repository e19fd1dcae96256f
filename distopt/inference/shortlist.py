"""The points that may be the answer or a part of it, and the chance that each is feasible.

Every kind of objective picks its answer from these, with noise or without.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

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

    @classmethod
    def of(cls, models: ModelSet, true_means: Callable[[Response, Indices], Means]) -> "Shortlist":
        rows, rng = shortlist(models), np.random.default_rng(0)
        means = {r: true_means(r, rows) for r in models.responses} if len(rows) else {}
        meets = np.ones((1, len(rows)), bool)
        for limit in models.constraints if len(rows) else ():
            if models.noisy(models.target, limit):
                meets = meets & (limit.violation(means[limit].draw(DRAWS, rng)) == 0)
        return cls(rows, means, meets)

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
        scores = models.problem.objective.scores(own, np.ones(len(own), bool))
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
    modelled = len(models.at_target.rows) >= 3 and len(rows) > 0
    for column, objective in enumerate(models.responses.objectives):
        if modelled and models.noisy(target, objective):
            model = models.chain(models.whole, objective)[target]
            values[:, column] = model.plain(model.mean(seen.X[rows]))
    for constraint in models.constraints:
        chance *= seen.of[constraint].count[rows] > 0
        if not models.noisy(target, constraint):
            chance *= constraint.violation(seen.of[constraint].mean[rows]) == 0
        elif modelled:
            model = models.chain(models.whole, constraint)[target]
            (mean, sd), (low, high) = model.predict(seen.X[rows]), model.own(constraint.limits)
            chance *= np.maximum(ndtr((high - mean) / sd) - ndtr((low - mean) / sd), 0)
    return values, chance


def accepted(chance: Array) -> Mask:
    """Marks the points that count as feasible."""
    return next((found for least in FEASIBLE if (found := chance >= least).any()), chance > 1)
