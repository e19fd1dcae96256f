"""Finds the blocks of variables of which a sampled function is the sum."""

from functools import partial

import numpy as np

from distopt import models
from distopt.gp.additive import Additive
from distopt.gp.fanova import Blocks, decompositions, total_interactions
from distopt.util.arrays import Array, Mask

TIE = 1.1  # a cut whose error is within this factor of the least counts as a tie
NEGLIGIBLE = 0.02  # and so does an error below this share of the values' standard deviation


def additive_blocks(X: Array, y: Array, categorical: Mask, A: Array, B: Array) -> Blocks:
    """Cuts the FANOVA graph of a Kriging model at several thresholds, and keeps the cut whose
    additive model has the least leave-one-out error (Halstrup 2016, section 5.2). Of cuts that
    tie it keeps the finest. `A` and `B` are independent samples of the whole space."""
    y = y / (np.abs(y).max() or 1.0)
    whole = models.Kriging(categorical=categorical).fit(X, y)
    errors = {}
    for cut in decompositions(total_interactions(whole.predict, A, B)):
        model = models.Kriging(partial(Additive, cut), categorical=categorical).fit(X, y)
        errors[cut] = np.sqrt(np.mean((model.leave_one_out()[0] - y) ** 2))
    enough = max(TIE * min(errors.values()), NEGLIGIBLE * y.std())
    return max((cut for cut, error in errors.items() if error <= enough), key=len)
