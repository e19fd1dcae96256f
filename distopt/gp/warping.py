"""Output warping: monotone transformations of an objective, for the likelihood to choose from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.distance import offsets
from distopt.util.arrays import Array, Mask

LOG_SHIFTS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the least value to the median
MIRROR_SHIFTS = (3.0, 1.0, 0.3, 0.1, 0.03)  # times the gap from the median to the greatest
KNEE_SHIFTS = (3.0, 1.0, 0.3, 0.1)  # times the gap from the least value to the knee
PENALTY = 1.0  # in log likelihood: what a warp has to gain over none
KNEE_PENALTY = 3.0
ORIGIN_SHIFTS = np.geomspace(0.01, 10, 15)  # times the gap from an extreme value to the median
ORIGIN_PENALTY = 2.0
MEAN_SHIFTS = (1.0, 0.3, 0.1)  # times the gap from an extreme value to the median


@dataclass(frozen=True)
class LogWarp:
    """The logarithm of the distance from `origin`, standardized; with a `sign` of -1, its mirror
    image. Closer to the origin than `least` it goes on as a straight line."""

    origin: float
    sign: float = 1.0
    least: float = 1e-300
    centre: float = 0.0
    scale: float = 1.0
    bias: float = 0.0  # by which the warp of one noisy run falls short of that of its mean

    def __call__(self, y: Array) -> Array:
        distance = self.sign * (y - self.origin)
        beyond = np.minimum(distance - self.least, 0) / max(self.least, 1e-100)
        logs = np.log(np.maximum(distance, self.least)) + beyond
        return np.asarray((self.sign * logs - self.centre) / self.scale)

    def slope(self, y: Array) -> Array:
        return 1 / (np.maximum(self.sign * (y - self.origin), self.least) * self.scale)

    def inverse(self, z: Array) -> Array:
        logs, edge = self.sign * (self.centre + self.scale * z), math.log(self.least)
        distance = np.exp(np.clip(logs, edge, 200)) + self.least * np.minimum(logs - edge, 0)
        return np.asarray(self.origin + self.sign * distance)

    def standardized(self, y: Array) -> "LogWarp":
        values = self(y)
        return replace(self, centre=float(values.mean()), scale=max(float(values.std()), 1e-9))


@dataclass(frozen=True)
class Warpings:
    """A column for each transformation of a dataset's means. The first leaves them as they are."""

    values: Array
    slopes: Array
    costs: Array  # minus the log Jacobian, and a penalty
    functions: tuple[LogWarp, ...] = ()  # of the last columns, where values have to be converted

    def function(self, column: int) -> LogWarp | None:
        first = len(self.costs) - len(self.functions)
        return self.functions[column - first] if column >= first else None

    @classmethod
    def plain(cls, data: Dataset, zero: float = 0.0) -> "Warpings":
        return cls(data.y[:, None], np.ones((len(data), 1)), np.zeros(1))

    @classmethod
    def of(cls, data: Dataset, values: Array, slopes: Array, penalty: Array | float) -> "Warpings":
        runs = data.count if data.sd.any() else np.ones(len(data))
        costs = penalty - (1 - 1 / runs.sum()) * runs @ np.log(slopes)
        return cls(
            np.column_stack([data.y, values]),
            np.column_stack([np.ones(len(data)), slopes]),
            np.append(0.0, costs),
        )


# From a standardized dataset, and the place of the output's zero on that scale.
Warps = Callable[[Dataset, float], Warpings]


def exact_warps(data: Dataset, zero: float) -> Warpings:
    """A shifted logarithm tames values that soar away from the minimum. Its mirror image opens
    up a narrow well in a plateau."""
    y = data.y[:, None]
    logs = y - y.min() + np.array(LOG_SHIFTS) * _typical(y - y.min())
    mirrors = y.max() - y + np.array(MIRROR_SHIFTS) * _typical(y.max() - y)
    values, slopes = np.hstack([np.log(logs), -np.log(mirrors)]), 1 / np.hstack([logs, mirrors])
    scales = np.maximum(values.std(axis=0), 1e-9)
    return Warpings.of(data, (values - values.mean(axis=0)) / scales, slopes / scales, PENALTY)


def ratio_warps(data: Dataset, zero: float) -> Warpings:
    """The plain logarithm, for an output that is positive, as a stress is. Unlike a shifted one,
    it is the same at every fidelity, and it takes a limit along with the values."""
    above = data.y[:, None] - zero
    if above.min() <= 0 or np.ptp(above) < 0.5 * above.min():
        return Warpings.plain(data)
    warp = LogWarp(zero).standardized(data.y)
    return replace(
        Warpings.of(data, warp(data.y), warp.slope(above + zero), 0.0), functions=(warp,)
    )


def limit_warps(data: Dataset, zero: float) -> Warpings:
    """For an exact output with a limit. It is often a stress less the allowed one, or the other
    way round, so the logarithm is taken from many origins on either side, and from 0."""
    y, shifts = data.y, ORIGIN_SHIFTS
    low, high = y.min(), y.max()
    gaps = np.append(shifts * _typical(y - low), shifts * _typical(high - y))
    signs = np.repeat([1.0, -1.0], len(shifts))
    if low > zero:
        gaps, signs = np.append(gaps, low - zero), np.append(signs, 1)
    origins = np.where(signs > 0, low - gaps, high + gaps)
    distances = np.maximum(signs * (y[:, None] - origins), 1e-100)
    logs = signs * np.log(distances)
    centres, scales = logs.mean(axis=0), np.maximum(logs.std(axis=0), 1e-9)
    penalties = np.where(np.arange(len(gaps)) < 2 * len(shifts), ORIGIN_PENALTY, 0)
    warpings = Warpings.of(data, (logs - centres) / scales, 1 / distances / scales, penalties)
    fields = np.column_stack([origins, signs, gaps / 10, centres, scales]).tolist()
    return replace(warpings, functions=tuple(LogWarp(*row) for row in fields))


def mean_warps(data: Dataset, zero: float, signs: Sequence[float] = (1, -1)) -> Warpings:
    """For a noisy output that levels off on one side and soars on the other, as a wait does above
    0 and a share below 1. The logarithm of a mean of n runs falls short of that of the true mean
    by half their variance over n. That is added back, so the model is still of the true mean."""
    y, warps = data.y, []
    for sign in signs:
        extreme = y.min() if sign > 0 else y.max()
        for shift in np.array(MEAN_SHIFTS) * _typical(np.abs(y - extreme)):
            warp = LogWarp(extreme - sign * shift, sign, shift).standardized(y)
            warped = replace(data, y=warp(y), sd=data.sd * warp.slope(y))
            if data.seeds is not None:  # a row for each run
                warped = Dataset.of_runs(data.X, warped.y)[0]
            variance = warped.scatter.sum() / max((warped.count - 1).sum(), 1) * warp.scale**2
            warps.append(replace(warp, bias=sign * min(variance, 1) / 2 / warp.scale))
    values = np.column_stack([warp(y) + warp.bias / data.count for warp in warps])
    slopes = np.column_stack([warp.slope(y) for warp in warps])
    return replace(Warpings.of(data, values, slopes, PENALTY), functions=tuple(warps))


def noisy_warps(data: Dataset, zero: float, categorical: Mask) -> Warpings:
    """Under noise a warp may change which mean is least. Some of these leave alone every value up
    to the greatest seen around the best point, and grow like a logarithm only past that knee. The
    others are for noise that grows with the value."""
    y = data.y
    distances = (offsets(data.X, data.X[y.argmin()], categorical) ** 2).sum(axis=1)
    knee = y[np.argsort(distances)[: max(len(y) // 3, 5)]].max()
    shifts = np.array(KNEE_SHIFTS) * (knee - y.min() or 1.0)
    beyond = np.maximum(y - knee, 0)[:, None] / shifts
    values = np.minimum(y, knee)[:, None] + shifts * np.log1p(beyond)
    knees, logs = (
        Warpings.of(data, values, 1 / (1 + beyond), KNEE_PENALTY),
        mean_warps(data, zero, [1]),
    )
    return Warpings(
        np.hstack([knees.values, logs.values[:, 1:]]),
        np.hstack([knees.slopes, logs.slopes[:, 1:]]),
        np.append(knees.costs, logs.costs[1:] + KNEE_PENALTY),
        logs.functions,
    )


def _typical(gaps: Array) -> float:
    positive = gaps[gaps > 0]
    return max(float(np.median(positive)), 1e-100) if len(positive) else 1.0
