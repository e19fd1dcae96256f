"""Monotone transformations of an objective, for the likelihood to choose from.

A shifted logarithm tames values that soar away from the minimum. Its mirror image opens up a
narrow well in a plateau.
"""

import numpy as np

from distopt.arrays import Array
from distopt.models.sample import Sample

LOG_SHIFTS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the least value to the median
MIRROR_SHIFTS = (3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the median to the greatest
HANDICAP = 1.0  # in log likelihood: what a warp has to gain over none


def warps(sample: Sample) -> tuple[Array, Array]:
    """Standardized versions of `sample.y` as columns, and minus the log Jacobian of each."""
    y = sample.y
    above, below = (y - y.min())[:, None], (y.max() - y)[:, None]
    logs = above + np.array(LOG_SHIFTS) * _typical(above)
    mirrors = below + np.array(MIRROR_SHIFTS) * _typical(below)
    versions = np.hstack([y[:, None], np.log(logs), -np.log(mirrors)])
    log_slopes = np.hstack([0.0, -np.log(logs).mean(axis=0), -np.log(mirrors).mean(axis=0)])
    scales = versions.std(axis=0)
    scales[scales == 0] = 1
    costs = (len(y) - 1) * (np.log(scales) - log_slopes)
    costs[1:] += HANDICAP
    return (versions - versions.mean(axis=0)) / scales, costs


def _typical(gaps: Array) -> float:
    positive = gaps[gaps > 0]
    return float(np.median(positive)) if len(positive) else 1.0
