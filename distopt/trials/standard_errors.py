"""Runs that report their own standard errors, as those of Monte Carlo codes do."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Pooled(NamedTuple):
    mean: float
    error: float  # of the mean
    chi_square: float  # of the runs about it


def pooled(runs: Iterable[tuple[float, float]]) -> Pooled:
    """Weights each (value, standard error) by its precision. A run that comes back the same to the
    last digit, as under a fixed seed, adds nothing."""
    values, errors = np.transpose(list(dict.fromkeys(runs)))
    if not errors.any():
        return Pooled(float(values.mean()), 0.0, 0.0)
    # A tally with no hits reports an error of 0, which must not silence the runs that had some.
    errors = np.where(errors > 0, errors, errors.max())
    weights = (errors.min() / errors) ** 2
    mean = float(values @ (weights / weights.sum()))
    chi_square = float((((values - mean) / errors) ** 2).sum())
    return Pooled(mean, float(errors.min()) / math.sqrt(weights.sum()), chi_square)
