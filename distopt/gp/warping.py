"""Monotone transformations of an objective, for the likelihood to choose from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.dataset import Sample
from distopt.util.arrays import Array

LOG_SHIFTS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the least value to the median
MIRROR_SHIFTS = (3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the median to the greatest
KNEE_SHIFTS = (3.0, 1.0, 0.3, 0.1)  # times the gap from the least value to the knee
HANDICAP = 1.0  # in log likelihood: what a warp has to gain over none
KNEE_HANDICAP = 3.0


@dataclass(frozen=True)
class Versions:
    """A column for each transformation of a sample's means. The first leaves them as they are."""

    values: Array
    slopes: Array
    costs: Array  # minus the log Jacobian, and a handicap
    last: Callable[[Array], Array] | None = None  # the last column's, where limits need it

    @classmethod
    def plain(cls, sample: Sample, zero: float = 0.0) -> "Versions":
        return cls(sample.y[:, None], np.ones((len(sample), 1)), np.zeros(1))

    @classmethod
    def of(cls, sample: Sample, values: Array, slopes: Array, handicap: float) -> "Versions":
        runs = sample.count if sample.sd.any() else np.ones(len(sample))
        costs = handicap - (1 - 1 / runs.sum()) * runs @ np.log(slopes)
        return cls(
            np.column_stack([sample.y, values]),
            np.column_stack([np.ones(len(sample)), slopes]),
            np.append(0.0, costs),
        )


# From a standardized sample, and the place of the output's zero on that scale.
Warps = Callable[[Sample, float], Versions]


def exact_warps(sample: Sample, zero: float) -> Versions:
    """A shifted logarithm tames values that soar away from the minimum. Its mirror image opens
    up a narrow well in a plateau."""
    y = sample.y[:, None]
    logs = y - y.min() + np.array(LOG_SHIFTS) * _typical(y - y.min())
    mirrors = y.max() - y + np.array(MIRROR_SHIFTS) * _typical(y.max() - y)
    values, slopes = np.hstack([np.log(logs), -np.log(mirrors)]), 1 / np.hstack([logs, mirrors])
    scales = np.maximum(values.std(axis=0), 1e-9)
    return Versions.of(sample, (values - values.mean(axis=0)) / scales, slopes / scales, HANDICAP)


def ratio_warps(sample: Sample, zero: float) -> Versions:
    """The plain logarithm, for an output that is positive, as a stress is. Unlike a shifted one,
    it is the same at every fidelity, and it takes a limit along with the values."""
    above = sample.y[:, None] - zero
    if above.min() <= 0 or np.ptp(above) < 0.5 * above.min():
        return Versions.plain(sample)
    centre, scale = np.log(above).mean(), np.log(above).std()

    def warp(y: Array) -> Array:
        return np.asarray((np.log(np.maximum(y - zero, 1e-300)) - centre) / scale)

    found = Versions.of(sample, warp(sample.y), 1 / (above * scale), 0.0)
    return replace(found, last=warp)


def noisy_warps(sample: Sample, zero: float) -> Versions:
    """Under noise a warp changes which mean is least. These leave alone every value up to the
    greatest seen around the best point, and grow like a logarithm only past that knee."""
    y = sample.y
    distances = ((sample.X - sample.X[y.argmin()]) ** 2).sum(axis=1)
    knee = y[np.argsort(distances)[: max(len(y) // 3, 5)]].max()
    shifts = np.array(KNEE_SHIFTS) * (knee - y.min() or 1.0)
    beyond = np.maximum(y - knee, 0)[:, None] / shifts
    values = np.minimum(y, knee)[:, None] + shifts * np.log1p(beyond)
    return Versions.of(sample, values, 1 / (1 + beyond), KNEE_HANDICAP)


def _typical(gaps: Array) -> float:
    positive = gaps[gaps > 0]
    return max(float(np.median(positive)), 1e-100) if len(positive) else 1.0
