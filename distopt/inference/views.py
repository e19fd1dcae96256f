"""Which points a model is fitted to. Every view is bounded, so a step's cost does not grow."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distopt.gp.fitted import WHOLE, Frame
from distopt.gp.subset import SubsetOfData
from distopt.inference.training import TrainingData
from distopt.problem.space import Space
from distopt.util.arrays import Array, Indices, Mask

MOST_POINTS = 160  # of an exact simulator, unless there are many variables
MOST_NOISY_POINTS = 300
MOST_REPEATED = 20  # noisy points that are kept for their many runs, wherever they lie


@dataclass(frozen=True, eq=False)
class View:
    role: str  # views with one role share their fitters, and so start from each other's fits
    rows: Mapping[str, Indices]  # by fidelity
    frame: Frame = WHOLE


def capacity(space: Space) -> int:
    return min(max(MOST_POINTS, 8 * space.dim), MOST_NOISY_POINTS)


def whole_rows(training: TrainingData, noisy: bool, subset: SubsetOfData) -> Indices:
    """Points from all over the space, and under noise the many around the best as well."""
    tally, rows = training.tally, training.rows
    if len(rows) <= (MOST_NOISY_POINTS if noisy else subset.size):
        return rows
    kept = [subset.of(rows, tally.X, tally.mean[:, 0]), training.ranked[:1]]
    if noisy and len(training.ranked):
        best = tally.X[training.ranked[0]]
        kept.append(training.nearest(best, MOST_NOISY_POINTS - MOST_POINTS)[0])
        kept.append(rows[np.argsort(-tally.count[rows, 0])[:MOST_REPEATED]])
    return np.unique(np.concatenate(kept))


def spaced(space: Space, X: Array, gap: float) -> Mask:
    """Marks each row that is at least `gap` from all that were marked before it."""
    close, kept = space.distances(X, X) < gap**2, np.ones(len(X), dtype=bool)
    for row in range(len(X)):
        if kept[row]:
            kept[row + 1 :] &= ~close[row, row + 1 :]
    return kept
