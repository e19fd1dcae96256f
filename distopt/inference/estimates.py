"""A quick estimate at points that have been run, to shortlist those worth a closer look."""

import numpy as np
from scipy.special import ndtr

from distopt.inference.model_set import ModelSet
from distopt.util.arrays import Array, Indices


def estimates(models: ModelSet, rows: Indices) -> tuple[Array, Array]:
    """The signed objectives at these rows, and the chance that each row is feasible: as observed,
    or for a noisy response, by its likeliest model."""
    seen, target = models.history.at_target, models.target
    values, chance = seen.objective_means[rows], np.ones(len(rows))
    modelled = len(models.at_target.rows) >= 3 and len(rows) > 0
    for column, objective in enumerate(models.problem.responses.objectives):
        if modelled and models.noisy(target, objective):
            model = models.chain(models.whole, objective)[target]
            values[:, column] = model.plain(model.mean(seen.X[rows]))
    for constraint in models.constraints:
        if not models.noisy(target, constraint):
            chance *= constraint.violation(seen.of[constraint].mean[rows]) == 0
        elif modelled:
            model = models.chain(models.whole, constraint)[target]
            (mean, sd), (low, high) = model.predict(seen.X[rows]), model.own(constraint.limits)
            chance *= np.maximum(ndtr((high - mean) / sd) - ndtr((low - mean) / sd), 0)
    return values, chance
