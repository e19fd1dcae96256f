"""The chance that the least of many dependent normal variables is below 0 (Schonlau 1997, 6).

S1 is the sum of the variables' own chances, and S2 the sum of the chances of all pairs.
"""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import ndtr, owens_t

from distopt.util.arrays import Array

DRAWS = 4000


def bounds(mean: Array, covariance: Array) -> tuple[float, float]:
    """A lower and an upper bound, from single variables and pairs alone.

    The lower is S1 - S2, over just those variables that raise it, the likeliest first: leaving
    variables out can only lower the chance. The upper is S1 less the pairs along a spanning tree
    (Hunter 1976), which takes the place of Schonlau's costly sums over triples.
    """
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    order = np.argsort(mean / sd)
    z, correlation = -(mean / sd)[order], (covariance / np.outer(sd, sd))[np.ix_(order, order)]
    singles, pairs = ndtr(z), np.tril(both_below(z[:, None], z, correlation), -1)
    gains = singles.copy()
    for k in range(len(gains)):
        gains[k + 1 :] -= pairs[k + 1 :, k] * (gains[k] > 0)
    lower = gains[gains > 0].sum()
    upper = singles.sum() + minimum_spanning_tree(-pairs).sum()
    return float(lower), float(np.clip(upper, lower, 1))


def is_unlikely(mean: Array, covariance: Array, risk: float, rng: np.random.Generator) -> bool:
    """Whether the chance is below `risk`. It is simulated only if the bounds do not tell."""
    lower, upper = bounds(mean, covariance)
    if upper < risk or lower >= risk:
        return upper < risk
    variances, axes = np.linalg.eigh(covariance)
    draws = rng.standard_normal((DRAWS, len(mean))) * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return bool(((mean + draws).min(axis=1) < 0).mean() < risk)


def both_below(h: Array, k: Array, correlation: Array) -> Array:
    """The distribution function of two standard normal variables (Owen 1956)."""
    h, k = (np.clip(np.where(np.abs(x) < 1e-100, 1e-100, x), -40, 40) for x in (h, k))
    rho = np.clip(correlation, -1 + 1e-15, 1 - 1e-15)
    root = np.sqrt(1 - rho**2)
    wedges = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return np.asarray(np.maximum((ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges, 0))
