"""Heteroscedastic noise, which varies over the space: a kernel smoother of the squared errors.

Replicates give squared errors directly, and each point's residual adds what part of a degree of
freedom the fit left it. The smoother runs either over the inputs or over the fitted mean, since a
simulator's noise often grows with its output. Leave-one-out likelihood picks one, or neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.distance import squared_distances
from distopt.gp.posterior import Posterior
from distopt.util.arrays import Array, Mask

WIDTHS = (0.08, 0.16, 0.32)  # of the smoother, as shares of the range
PULL = 0.5  # degrees of freedom that draw each estimate towards the pooled variance
EVIDENCE = 3.0  # the gain in log likelihood that it takes to give up constant noise
TAIL = 8.0  # errors are scored as Student's t, so that one outlier does not decide


@dataclass(frozen=True)
class HeteroscedasticNoise:
    """The noise variance at any point, relative to its geometric mean over the data."""

    features: Callable[[Array], Array]
    known: Array
    categorical: Mask  # which features are choices
    width: float
    squares: Array
    freedom: Array
    unit: float = 1.0

    def __call__(self, X: Array) -> Array:
        return self.smooth(self.weights(self.features(X))) / self.unit

    def weights(self, features: Array) -> Array:
        distances = squared_distances(features, self.known, self.categorical) / self.known.shape[1]
        return np.asarray((1 + distances / (3 * self.width**2)) ** -4)

    def smooth(self, weights: Array) -> Array:
        pooled = self.squares.sum() / self.freedom.sum()
        # In logs, so that a region a hundred times quieter is not drowned by the pull.
        seen = weights @ self.freedom
        local = (weights @ self.squares + 1e-3 * pooled) / (seen + 1e-3)
        return np.asarray(pooled * (local / pooled) ** (seen / (seen + PULL)))


def fit_heteroscedastic(
    data: Dataset, posterior: Posterior, categorical: Mask, white: Array | None = None
) -> HeteroscedasticNoise | None:
    """None if constant noise explains the errors as well. `posterior` is a fit to `data`, and
    `white` the part of its noise that no runs share, if that is not all of it."""
    predicted, sd = posterior.leave_one_out()
    left = np.minimum(
        (posterior.noise if white is None else white) / sd**2, 1
    )  # one minus the leverage
    squares = data.scatter + data.count * ((data.y - predicted) * left) ** 2
    freedom = data.count - 1 + left
    if freedom.sum() < 10 or not squares.any():
        return None
    level = partial(_level, posterior, np.sort(posterior.mean(data.X)))

    def misfit(variance: Array | float) -> float:
        spread = (TAIL + freedom) * np.log1p(squares / variance / TAIL)
        return float((freedom * np.log(variance) + spread).sum() / 2)

    pooled = squares.sum() / freedom.sum()
    best, least = None, min(misfit(pooled * share) for share in (0.5, 0.7, 0.85, 1)) - EVIDENCE
    smoothers: list[tuple[Callable[[Array], Array], Mask]]
    smoothers = [(np.asarray, categorical), (level, np.zeros(1, dtype=bool))]
    for features, choices in smoothers:
        known = features(data.X)
        for width in WIDTHS:
            field = HeteroscedasticNoise(features, known, choices, width, squares, freedom)
            weights = field.weights(known)
            unit = float(np.exp(np.log(field.smooth(weights)).mean()))
            np.fill_diagonal(weights, 0)
            if (score := misfit(field.smooth(weights))) < least:
                best, least = replace(field, unit=unit), score
    return best


def _level(posterior: Posterior, means: Array, X: Array) -> Array:
    """The fitted mean at each row, from 0 to 1: half by its rank among the sorted `means`."""
    at, ranks = posterior.mean(X), np.linspace(0, 1, len(means))
    share = (at - means[0]) / (means[-1] - means[0] or 1.0)
    return np.asarray((np.interp(at, means, ranks) + np.clip(share, 0, 1))[:, None] / 2)
