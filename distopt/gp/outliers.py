"""Wild values, as from a coarse mesh that diverges now and then and reports a number anyway."""

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.distance import squared_distances
from distopt.util.arrays import Array, Mask

NEIGHBOURS = 3
MOST = 0.2  # of the values: more would be the rule
# Than the slopes at most other points. A dip may be the first sight of a narrow well.
STEEPER_PEAK, STEEPER_DIP = 10.0, 60.0
SHARED = 0.2  # of its height: a nearest neighbour that rises this far shows a real peak or well


def wild(data: Dataset, categorical: Mask) -> Mask:
    """Marks lone spikes: far from the values around them, and far steeper than anything else."""
    rows, found = np.arange(len(data)), np.zeros(len(data), dtype=bool)
    squares = squared_distances(data.X, data.X, categorical)
    squares[squares < 1e-14] = np.inf  # the point itself
    # One at a time and the furthest first, since a spike can hide another or frame its neighbour.
    while len(rows) >= max(2 * NEIGHBOURS + 2, (1 - MOST) * len(data)):
        y = data.y[rows] / (np.abs(data.y[rows]).max() or 1)
        if not (spikes := _spikes(y, squares[np.ix_(rows, rows)])).any():
            break
        found[rows[(np.abs(y - np.median(y)) * spikes).argmax()]] = True
        rows = np.flatnonzero(~found)
    return found


def _spikes(y: Array, squares: Array) -> Mask:
    near = np.argsort(squares, axis=1)[:, :NEIGHBOURS]
    distances = np.sqrt(np.take_along_axis(squares, near, axis=1))
    slopes = np.median(np.abs(y[:, None] - y[near]) / distances, axis=1)
    around = np.median(y[near], axis=1)
    height, spread = y - around, np.ptp(np.quantile(around, [0.1, 0.9]))
    alone = (y[near[:, 0]] - around) * np.sign(height) < SHARED * np.abs(height)
    steep = slopes > np.where(height > 0, STEEPER_PEAK, STEEPER_DIP) * np.quantile(slopes, 0.75)
    # Off a plateau every value would be a spike, and those are all that there is to learn from.
    return np.asarray(steep & alone & (np.abs(height) > spread / 2) & (spread > 0))
