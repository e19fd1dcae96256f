"""Terms of a log acquisition value. They add up, and stay finite far out in the tails."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from distopt.util.arrays import Array

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def log_expected_improvement(mean: Array, std: Array, best: float) -> Array:
    """log E[max(best - Y, 0)] for a normal Y, in the stable form of Ament et al. (2023)."""
    std = np.maximum(std, 1e-150)
    z = np.clip((best - mean) / std, -1e150, 1e150)
    above, below = np.clip(z, -1, None), np.clip(z, -1e4, -1)
    direct = np.log(above * ndtr(above) + np.exp(-(above**2) / 2 - _LOG_ROOT_2PI))
    # 1 + z Phi(z) / phi(z) tends to 1 / z^2, which takes over before round-off does.
    ratio = np.log1p(below * math.sqrt(math.pi / 2) * erfcx(-below / math.sqrt(2)))
    tail = ratio - 2 * np.log(np.maximum(z / below, 1)) - z**2 / 2 - _LOG_ROOT_2PI
    return np.asarray(np.log(std) + np.where(z > -1, direct, tail))


def log_improvement_of_squares(
    residuals: Array, variance: Array, scatter: Array, best: float
) -> Array:
    """log E[max(best - |r|^2, 0)], where each row's r is normal, with the mean `residuals` and the
    covariance `variance` times scatter' scatter. |r|^2 is taken as a gamma variable with the same
    two moments, whose cube root is nearly normal (Wilson and Hilferty 1931). The improvement is
    that of the root, scaled back to first order."""
    best = max(best, 1e-150)
    residuals, scatter = residuals / math.sqrt(best), scatter / math.sqrt(best)
    mean = (residuals**2).sum(axis=1) + variance * (scatter**2).sum() + 1e-150
    aligned = np.square(residuals @ scatter.T).sum(axis=1)
    squares = 4 * variance * aligned + 2 * variance**2 * np.square(scatter @ scatter.T).sum()
    root, spread = np.cbrt(mean), squares / mean**2 / 9
    gain = log_expected_improvement(root * (1 - spread), root * np.sqrt(spread), 1.0)
    return np.asarray(gain + math.log(3 * best))


def log_within(mean: Array, std: Array, low: float, high: float) -> Array:
    """log P(low <= Y <= high) for a normal Y. Either limit may be infinite."""
    std = np.maximum(std, 1e-150)
    if math.isinf(low) or math.isinf(high):
        return np.asarray(log_ndtr((high - mean if math.isinf(low) else mean - low) / std))
    # By symmetry, work in the lower tail, where log_ndtr is exact.
    off, half = np.abs(mean - (low + high) / 2) / std, np.maximum((high - low) / 2 / std, 1e-6)
    near, far = log_ndtr(half - off), log_ndtr(-half - off)
    return np.asarray(near + np.log(-np.expm1(np.minimum(far - near, -1e-12))))


def log_acceptance(
    mean: Array, std: Array, noise: Array, limits: Array, margin: float, runs: Array
) -> Array:
    """The log chance that, after so many more runs at a point, its estimated mean lies within the
    limits by `margin` standard errors. `noise` is the variance of one run."""
    moves = std**2 / np.sqrt(std**2 + noise / runs)  # the sd of the change in the estimate
    left = margin * np.sqrt(np.maximum(std**2 - moves**2, 0))
    low, high = limits
    inside = np.minimum(mean - low, high - mean) - left
    return np.asarray(log_ndtr(inside / np.maximum(moves, 1e-150)))
