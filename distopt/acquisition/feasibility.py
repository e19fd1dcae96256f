"""What may make a point useless: a constraint that it breaks, or a simulator that fails there.

Each is a term to add to a log acquisition value.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from distopt.acquisition.search import Acquisition
from distopt.acquisition.terms import log_within
from distopt.gp.dataset import Dataset
from distopt.gp.fitted import FittedGP
from distopt.gp.fitter import Fitter
from distopt.gp.selection import MATERN
from distopt.gp.subset import SubsetOfData
from distopt.inference.model_set import ModelSet
from distopt.state import State, cached
from distopt.util.arrays import Array

Limited = tuple[FittedGP, Array]  # a constraint's model, and its limits in the model's units

LIKELY = math.log(0.5)


def log_safety(state: State) -> Acquisition:
    """The log chance that a run at the target works and meets every constraint."""
    models = ModelSet(state.history, state.cache)
    known = filter(models.is_known, models.constraints)
    fits = ((c, models.with_pending(models.chain(models.whole, c))) for c in known)
    feasibility = log_feasibility([(model, model.own(c.limits)) for c, model in fits])
    success = log_success(models, models.target)
    return lambda X: feasibility(X) + success(X)


def log_feasibility(constraints: Sequence[Limited]) -> Acquisition:
    def term(X: Array) -> Array:
        terms = (log_within(*model.predict(X), *limits) for model, limits in constraints)
        return sum(terms, np.zeros(len(X)))

    return term


def log_success(models: ModelSet, fidelity: str) -> Acquisition:
    """Kriging of +1 where runs worked and -1 where they did not. Its nugget takes up failures
    that strike at random, so that only a region of them keeps the search away."""
    training, space = models.training[fidelity], models.space
    if not len(training.broken):
        return lambda X: np.zeros(len(X))
    seen = training.seen
    labels = np.ones(len(seen))
    labels[training.broken] = -1
    new_subset = partial(SubsetOfData, models.settings.most_points, space.categorical)
    subset = cached(models.cache, ("subset of failures", fidelity), new_subset)
    rows = subset.of(np.r_[training.rows, training.cut_short, training.broken], seen.X, labels)
    data = Dataset(seen.X[rows], labels[rows], np.ones(len(rows)), np.zeros(len(rows)))
    new_fitter = partial(Fitter, space.choice_counts, [MATERN], noisy=True)
    model = cached(models.cache, ("failures", fidelity), new_fitter).fit(data, seen.runs)

    def term(X: Array) -> Array:
        mean, std = model.predict(X)
        label = model.centre + model.scale * mean
        # Where nothing was ever seen the expected improvement stays huge, so odds alone would
        # keep sending runs into a failing region. A wall goes up where failure is the likelier.
        wall = 300 * np.minimum(label - 0.2, 0) ** 2
        return np.asarray(log_ndtr(label / (model.scale * std + 0.1)) - wall)

    return term
