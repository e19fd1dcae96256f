"""The part of a tally that is fit to be modelled."""

from functools import cached_property

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.problem.space import Space
from distopt.trials.observations import Tally
from distopt.util.arrays import Array, Indices, Mask

CLIFF = 1e6  # values this many times further from the least than all the others are a penalty
FLAT_CLIFF = 20  # and so is one value, this much further, that several points share


class TrainingData:
    def __init__(self, space: Space, tally: Tally) -> None:
        self.space, self.tally = space, tally
        observed = tally.observed
        penalized = penalties(tally.X[observed], tally.mean[observed, 0])
        self.rows: Indices = observed[~penalized]
        self.penalized: Indices = observed[penalized]

    def sample(self, rows: Indices, output: int = 0) -> Dataset:
        tally = self.tally
        rows = rows[tally.count[rows, output] > 0]
        at = rows, output
        return Dataset(tally.X[rows], tally.mean[at], tally.count[at], tally.sd[at])

    def nearest(
        self, centre: Array, count: int, lengths: Array | float = 1.0
    ) -> tuple[Indices, Array]:
        """The `count` rows nearest to `centre`, nearest first, and their offsets from it."""
        offsets = self.tally.X[self.rows] - centre
        choices = self.space.categorical
        offsets[:, choices] = offsets[:, choices] != 0
        distances = offsets**2 @ (np.ones(self.space.dim) / lengths**2)
        order = np.argsort(distances)[:count]
        return self.rows[order], offsets[order]

    @cached_property
    def ranked(self) -> Indices:
        """The rows inside the space, best first: the feasible by value, then the others by how
        far they miss."""
        tally = self.tally
        rows = self.rows[tally.eligible[self.rows]]
        if len(tally.limits) == 1 or not len(rows):
            return rows[np.argsort(tally.mean[rows, 0])]
        violation = tally.violation[rows]
        miss = (violation / np.maximum(violation.max(axis=0), 1e-300)).sum(axis=1)
        return rows[np.lexsort([tally.mean[rows, 0], miss])]

    @cached_property
    def pending(self) -> Indices:
        return np.flatnonzero(self.tally.pending)

    @cached_property
    def broken(self) -> Indices:
        """The rows where the simulator gave no usable value."""
        tally = self.tally
        return np.append(
            np.flatnonzero((tally.failed > 0) & (tally.count[:, 0] == 0)), self.penalized
        )


def penalties(X: Array, y: Array) -> Mask:
    """Marks values such as 1e30, which a simulator returns to say that it has none."""
    if len(y) >= 4:
        order = np.argsort(y)
        rise = y[order] / 2 - y[order[0]] / 2
        shared = (rise[1:] == rise[-1]) & (rise[-2] == rise[-1])
        cliffs = (rise[1:] / np.where(shared, FLAT_CLIFF, CLIFF) > rise[:-1]) & (rise[:-1] > 0)
        for last in np.flatnonzero(cliffs):
            # Points that have converged on a minimum lie below a cliff too, but close together.
            if last >= 2 and np.ptp(X[order[: last + 1]], axis=0).max() > 0.2:
                return np.asarray(y > y[order[last]])
    return np.zeros(len(y), dtype=bool)
