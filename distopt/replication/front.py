"""The default's repeats with several objectives. They go where it is most in doubt whether a point
is on the front."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from distopt.inference.shortlist import estimates, shortlist
from distopt.proposers.default.step import Step
from distopt.replication.simple import searched
from distopt.state import Proposal
from distopt.trials.seeds import NEW_SEED
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

SETTLED = 0.02  # added to the chance of being off the front: a sure member's intervals can narrow


def front_repeat(step: Step) -> Proposal | None:
    state, seen, settings = step.state, step.state.observations, step.settings
    exhausted = seen.eligible.sum() >= state.space.size
    if not exhausted and (len(seen.observed) < 3 or searched(state) <= 0):
        return None
    runs = seen.allocated[~seen.is_earlier].sum()
    closing = state.runs_left <= settings.front_closing_share * (runs + state.runs_left) < np.inf
    wanted = len(state.history.by_kind[Kind.REPLICATE]) < settings.front_repeats * searched(state)
    if not (exhausted or closing or wanted) or not len(rows := shortlist(step.models)):
        return None
    chance, removed = _chance_on_front(step, rows)
    row = rows[(chance * (1 - chance + SETTLED) * removed).argmax()]
    return replace(state.repeat(seen.points[row], Kind.REPLICATE), seed=NEW_SEED)


def _chance_on_front(step: Step, rows: Indices) -> tuple[Array, Array]:
    """For each row, that chance, and the most that a run would remove of any output's variance."""
    models, X = step.models, step.state.observations.X[rows]
    values, feasible = estimates(models, rows)
    objectives, removed = models.problem.responses.objectives, np.zeros(len(rows))
    dominates = np.tile(feasible, (len(rows), 1))  # the chance that column j dominates row i
    for column, response in enumerate(models.responses):
        if noisy := models.noisy(models.target, response) and len(models.at_target.rows) >= 3:
            model = models.with_pending(models.chain(models.whole, response))
            mean, sd = model.predict(X)
            removed = np.maximum(removed, sd**2 / (sd**2 + model.noise(X)))
        if response in objectives and noisy:
            variances = sd**2 + sd[:, None] ** 2 - 2 * model.covariance(X, X)
            dominates *= ndtr((mean[:, None] - mean) / np.sqrt(np.maximum(variances, 1e-18)))
        elif response in objectives:
            dominates *= values[:, column] <= values[:, [column]]
    np.fill_diagonal(dominates, 0)
    if not removed.any():
        removed = 1 / (1 + step.state.observations.allocated[rows])
    return feasible * (1 - dominates).prod(axis=1), removed
