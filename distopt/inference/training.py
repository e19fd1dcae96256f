"""The part of a fidelity's observations that is fit to be modelled."""

import math
from functools import cached_property

import numpy as np

from distopt.gp.common_seeds import UNSHARED
from distopt.gp.dataset import Dataset
from distopt.problem.responses import Response
from distopt.problem.space import Space
from distopt.trials.observations import Observations
from distopt.util.arrays import Array, Indices, Mask

CLIFF = 1e6  # values this many times further from the least than all the others are a penalty
FLAT_CLIFF = 20  # and so is one value, this much further, that several points share
FEWEST_AROUND = 6


class TrainingData:
    def __init__(self, seen: Observations, false_starts: int = 0) -> None:
        """The failures in the first `false_starts` rows were not the points' fault."""
        self._false_starts = false_starts
        self.seen, observed = seen, seen.observed
        columns = seen.objective_means[observed].T
        penalized = np.any([penalties(seen.X[observed], y) for y in columns], axis=0)
        self.rows: Indices = observed[~penalized]
        self.penalized: Indices = observed[penalized]

    def dataset(self, rows: Indices, response: Response | None = None) -> Dataset:
        """The data are the objective's, unless another response is given."""
        moments = self.seen.objective if response is None else self.seen.of[response]
        rows = rows[moments.count[rows] > 0]
        X, error = self.seen.X[rows], moments.errors_at(rows)
        return Dataset(X, moments.mean[rows], moments.count[rows], moments.sd[rows], error)

    def by_seed(self, rows: Indices, response: Response, most: int) -> Dataset:
        """The same with a row for each run on a common seed, for up to `most` such runs: those on
        the seeds that are used most. The other runs of a point stay summed up."""
        at, values = self.seen.by_run(response)
        kept = np.isin(at, rows) & ~np.isnan(values)
        seeds = np.array([UNSHARED if t.seed is None else t.seed for t in self.seen.trials])
        at, values, seeds = at[kept], values[kept], seeds[kept]
        _, which, uses = np.unique(seeds, return_inverse=True, return_counts=True)
        order = np.lexsort([-np.arange(len(at)), -uses[which]])
        seeds[order[most:]] = UNSHARED
        pairs = Dataset.of_runs(np.column_stack([at, seeds]), values)[0]
        at, seeds = pairs.X.astype(np.intp).T
        count = np.where(seeds == UNSHARED, pairs.count, 1)  # the same seed gives the same run
        return Dataset(self.seen.X[at], pairs.y, count, np.zeros(len(at)), seeds=seeds)

    def nearest(
        self, centre: Array, count: int, lengths: Array | float = 1.0, gap: float = 0.0
    ) -> tuple[Indices, Array]:
        """The `count` rows nearest to `centre`, nearest first, and their offsets from it. A row
        within `gap` of a nearer one is passed over."""
        space, X = self.seen.problem.space, self.seen.X[self.rows]
        offsets = space.offsets(X, centre)
        order = np.argsort(offsets**2 @ (np.ones(len(centre)) / lengths**2))
        order = order[spaced(space, X[order], gap, count)] if gap else order[:count]
        return self.rows[order], offsets[order]

    @cached_property
    def ranked(self) -> Indices:
        """The rows inside the space, best first."""
        return self.seen.ranked(self.rows[self.seen.eligible[self.rows]])

    @property
    def design(self) -> Indices:
        """The first rows, which lie apart whatever the search has done since."""
        return self.rows[: 2 * self.seen.problem.space.dim + 2]

    @cached_property
    def around_best(self) -> Indices:
        """The best row and its neighbours, nearest first."""
        count = max(2 * self.seen.problem.space.dim + 2, FEWEST_AROUND)
        best = np.append(self.ranked[:1], self.rows[:1])
        return self.nearest(self.seen.X[best[0]], count)[0] if len(best) else best

    @cached_property
    def pending(self) -> Indices:
        return np.flatnonzero(self.seen.pending)

    @property
    def too_few_back(self) -> bool:
        """Many workers start long before enough results are back to steer them."""
        return len(self.rows) <= min(self.seen.problem.space.dim, len(self.pending))

    @cached_property
    def broken(self) -> Indices:
        """The rows where the simulator gave no usable value."""
        never_worked = (self.seen.failed > 0) & (self.seen.objective.count == 0)
        never_worked[self.cut_short] = never_worked[: self._false_starts] = False
        return np.append(np.flatnonzero(never_worked), self.penalized)

    @cached_property
    def cut_short(self) -> Indices:
        """The rows that have no objective because a limit is broken. They teach the models of the
        constraints, which know better than that of failures how near the limit a run may go."""
        seen = self.seen
        rows = np.flatnonzero((seen.cut_short > 0) & (seen.objective.count == 0))
        if not len(rows):
            return rows
        known = np.append(rows, self.rows)
        misses = seen.violation[known].max(axis=1)
        return rows[~penalties(seen.X[known], misses)[: len(rows)]]


def basin_centres(space: Space, X: Array, apart: float) -> Indices:
    """Of rows that come best first, the later ones with no better row within `apart`."""
    squares = space.distances(X, X)
    squares[np.triu_indices(len(X))] = np.inf
    return np.flatnonzero(squares.min(axis=1, initial=np.inf) > apart**2)[1:]


def spaced(space: Space, X: Array, gap: float, most: float = math.inf) -> Indices:
    """The first `most` rows that are each at least `gap` from all that were taken before."""
    taken: list[int] = []
    left = np.arange(len(X))
    while len(left) and len(taken) < most:
        taken.append(left[0])
        left = left[1:][space.distances(X[left[1:]], X[left[:1]])[:, 0] >= gap**2]
    return np.array(taken, np.intp)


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
