"""Expected hypervolume improvement, for independent models of the objectives. Less is better.

What a front leaves undominated is cut into boxes. A new point's gain in one box is a product over
the objectives, and so is its expectation.

G(t)   E[max(t - Y, 0)], for one objective Y. A box from l to u contributes G(u) - G(l) for each.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.fitted import FittedGP
from distopt.util.arrays import Array, Indices

MOST_BOXES = 1500
KNOTS = 24  # between which a warp is taken as straight, beside the front's own values


class LogExpectedHypervolumeImprovement:
    """`front` and `reference` are in the outputs' units, and so is the hypervolume."""

    def __init__(self, models: Sequence[FittedGP], front: Array, reference: Array) -> None:
        front = front[(front < reference).all(axis=1)]
        edges = np.vstack([np.sort(front, axis=0), reference, np.full(len(reference), -np.inf)])
        self._low, self._high = (
            edges[ranks, range(len(reference))] for ranks in boxes(front, reference)
        )
        self._models, self._least = models, edges[0]

    def add(self, member: Array) -> None:
        """Takes what it dominates out of the boxes. One that it reaches into leaves a part below
        it in each column, which is no lower than it in the columns before."""
        hit, columns = (member < self._high).all(axis=1), np.arange(len(member))
        low, high = self._low[hit], self._high[hit]
        lows = [np.where(columns < j, np.maximum(low, member), low) for j in columns]
        highs = [np.where(columns == j, member, high) for j in columns]
        low, high = np.vstack([self._low[~hit], *lows]), np.vstack([self._high[~hit], *highs])
        self._least = np.minimum(self._least, member)
        sides = high - np.maximum(low, 2 * self._least - high.max(axis=0))
        kept = np.flatnonzero((high > low).all(axis=1))
        kept = kept[np.argsort(-sides[kept].prod(axis=1))[:MOST_BOXES]]
        self._low, self._high = low[kept], high[kept]
        vars(self).pop("_sides", None)

    @cached_property
    def _sides(self) -> "list[_Sides]":
        return list(map(_Sides, self._models, self._low.T, self._high.T))

    def given(self, predictions: Sequence[tuple[Array, Array]]) -> Array:
        """From the mean and the sd of each objective, in its model's units."""
        each = zip(self._sides, predictions, strict=True)
        logs = np.sum([sides.log_expected(*prediction) for sides, prediction in each], axis=0)
        most = logs.max(axis=0)
        return np.asarray(most + np.log(np.exp(logs - most).sum(axis=0)))


class _Sides:
    """The sides of all boxes along one objective."""

    def __init__(self, model: FittedGP, low: Array, high: Array) -> None:
        ends, self._warped = model.own(np.array([low, high])), model.warp is not None
        edges = np.unique(ends[np.isfinite(ends)])
        between = np.linspace(edges[0] - 1.5, edges[-1], KNOTS if self._warped else 1)
        self._knots = knots = np.union1d(edges, between)
        middles, halves = (knots[1:] + knots[:-1]) / 2, np.maximum(np.diff(knots) / 2, 1e-4)
        slopes = (model.plain(middles + halves) - model.plain(middles - halves)) / (2 * halves)
        slopes = slopes if self._warped else np.full(len(slopes), model.scale)
        self._log_slopes = np.log(np.maximum(np.append(slopes[0], slopes), 1e-300))[:, None]
        low, high = np.searchsorted(knots, ends, "right")  # 0 is minus infinity
        pairs, self._of_box = np.unique(low * (len(knots) + 1) + high, return_inverse=True)
        self._ends = np.divmod(pairs, len(knots) + 1)

    def log_expected(self, mean: Array, sd: Array) -> Array:
        """How much of each side lies above the objective's value: a row for each box."""
        G = np.full((len(self._knots) + 1, len(mean)), -np.inf)
        G[1:] = log_expected_improvement(mean - self._knots[:, None], sd, 0.0)
        if self._warped:
            G[1:] = np.logaddexp.accumulate(self._log_slopes + _log_difference(G[1:], G[:-1]))
        else:
            G[1:] += self._log_slopes
        return _log_difference(G[self._ends[1]], G[self._ends[0]])[self._of_box.ravel()]


def boxes(front: Array, reference: Array, most: int = MOST_BOXES) -> tuple[Indices, Indices]:
    """The lower and upper corners of disjoint boxes that fill what the front leaves undominated
    below `reference`. A corner holds ranks among the front's values: -1 is minus infinity, and the
    size of the front is the reference. Past `most` boxes, the smallest are left out.

    There is one box for each local upper bound (Lacour, Klamroth and Fonseca 2017). Such a
    bound is held in each column by one point, whose other columns give the lower corner.
    """
    size, count = front.shape
    # Ties are broken so that a point still dominates what it did, and then has a box of no volume.
    front = front[np.lexsort(front.T[::-1])]
    ranks = front.argsort(axis=0, kind="stable").argsort(axis=0)
    least = front.min(axis=0, initial=np.inf) if size else reference - 1
    edges = np.vstack([np.sort(front, axis=0), reference, least - (reference - least) / 10])
    edges, columns = edges / (reference - least), np.arange(count)
    others, earlier = ~np.eye(count, dtype=bool), np.tri(count, k=-1, dtype=bool).T

    def corners(held: Indices) -> tuple[Indices, Indices]:
        return np.where(earlier, held, -1).max(axis=1), held[:, columns, columns]

    holders = np.where(others, -1, size)[None]  # by bound, then by column: the point that holds it
    for point in ranks:
        hit = (point < holders[:, columns, columns]).all(axis=1)
        bounds, lowered = np.nonzero(point > np.where(others, holders[hit], -1).max(axis=1))
        new = holders[hit][bounds]
        new[np.arange(len(new)), lowered] = point
        holders = np.concatenate([holders[~hit], new])
        if len(holders) > 4 * most:
            holders = holders[_largest(edges, *corners(holders), 3 * most)]
    low, high = corners(holders)
    kept = _largest(edges, low, high, most)
    return low[kept], high[kept]


def _largest(edges: Array, low: Indices, high: Indices, most: int) -> Indices:
    columns = np.arange(edges.shape[1])
    volumes = (edges[high, columns] - edges[low, columns]).prod(axis=1)
    return np.argsort(-volumes, kind="stable")[: min(most, max(np.count_nonzero(volumes), 1))]


def _log_difference(larger: Array, smaller: Array) -> Array:
    return np.asarray(larger + np.log(-np.expm1(np.minimum(smaller - larger, -1e-300))))
