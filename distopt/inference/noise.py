"""Whether a response's noise is large enough to matter.

Noise is held against the differences that a search has to resolve: those among the points around
the best one. They shrink as it converges, so small noise matters late, and tiny noise never does.
"""

import numpy as np
from scipy.special import chdtri

from distopt.gp.known_noise import FREEDOM
from distopt.inference.training import TrainingData
from distopt.problem.responses import Constraint, Response
from distopt.trials.moments import Moments
from distopt.util.arrays import Indices

RESOLVED = 0.03  # of the differences around the best point: noise below this hides none of them
NEGLIGIBLE = 1e-5  # of those in the initial design: nobody needs the digits below this
UNDERESTIMATED = 0.05  # the chance that the noise is above the bound that few repeats put on it


def noise_matters(training: TrainingData, response: Response) -> bool:
    """Noise that no repeat has measured yet is taken to matter."""
    moments, around = training.seen.of[response], training.around_best
    around = around[moments.count[around] > 0]
    sd, freedom = pooled_sd(moments, around)
    if not sd:
        sd, freedom = pooled_sd(moments, np.flatnonzero(moments.count))
    if not sd or not len(around):
        return True
    best, design = moments.mean[around[0]], training.design
    if len(around) < 3:
        return bool(sd > NEGLIGIBLE * abs(best))
    near, far = (np.median(np.abs(moments.mean[rows] - best)) for rows in (around[1:], design))
    if isinstance(response, Constraint):  # it may be constant, and far from its limits
        far = max(far, np.abs(response.limits - best).min())
    bound = sd * np.sqrt(freedom / chdtri(freedom, 1 - UNDERESTIMATED))
    return bool(sd > NEGLIGIBLE * far and bound > RESOLVED * near)


def pooled_sd(moments: Moments, rows: Indices) -> tuple[float, float]:
    """The sd of one run at these rows, and its degrees of freedom."""
    sd, freedom = moments.sd[rows], moments.count[rows] - 1
    if (errors := moments.errors_at(rows)) is not None:
        sd, freedom = np.maximum(sd, errors * np.sqrt(freedom + 1)), freedom + FREEDOM
    if not (unit := float(sd.max(initial=0))):
        return 0.0, 0.0
    return unit * float(np.sqrt(freedom @ (sd / unit) ** 2 / freedom.sum())), float(freedom.sum())
