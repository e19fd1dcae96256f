"""Noise that the simulator reports, as a standard error with each run.

The reports fix how the noise varies from point to point. Their common scale is taken as if it had
been measured by `FREEDOM` repeats, so that it gives way only to runs that clearly contradict it.
"""

import math
from dataclasses import dataclass

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.heteroscedastic import WIDTHS, HeteroscedasticNoise
from distopt.gp.likelihood import Nugget
from distopt.util.arrays import Array, Mask

FREEDOM = 40  # a Monte Carlo code estimates its error from about so many batches
LEAST_SD = 1e-5  # of a standardized run: with less, the kernel matrix is too near singular


@dataclass(frozen=True)
class KnownNoise:
    relative: Array  # the variance of one run at each point, in units of `variance`
    variance: float
    elsewhere: HeteroscedasticNoise  # as `relative`, for runs to come

    @classmethod
    def of(cls, data: Dataset, categorical: Mask) -> "KnownNoise | None":
        if data.error is None:
            return None
        variances = np.maximum(data.error**2 * data.count, LEAST_SD**2)
        # Where no error is reported though the runs differ, their scatter is all there is.
        variances = np.where(data.error > 0, variances, np.maximum(variances, data.sd**2))
        unit, freedom = math.exp(np.log(variances).mean()), np.full(len(data), float(FREEDOM))
        squares = FREEDOM * variances
        field = HeteroscedasticNoise(
            np.asarray, data.X, categorical, WIDTHS[0], squares, freedom, unit
        )
        return cls(variances / unit, unit, field)

    @property
    def nugget(self) -> Nugget:
        return Nugget(math.log(self.variance), 8.0, -30.0, 12.0)
