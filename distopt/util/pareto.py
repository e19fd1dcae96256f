"""Pareto dominance and hypervolume. `Y` has a row for each point and a column for each objective,
and less is better."""

import math
from functools import cache

import numpy as np

from distopt.util.arrays import Array, Indices, Mask

MARGIN = 0.1  # of a front's range, by which the reference point lies beyond its worst values
DIRECTIONS = 2048
BLOCK = 256  # rows compared at once


def nondominated(Y: Array) -> Mask:
    """Marks the rows that no other beats in one column without losing in another."""
    kept, front = np.zeros(len(Y), bool), Y[:0]
    order = np.lexsort(Y.T[::-1])  # a row can only be dominated by one before it
    for rows in np.split(order, range(BLOCK, len(Y), BLOCK)):
        own = Y[rows]
        shape = len(own), len(front) + len(own)
        no_worse, better = np.ones(shape, bool), np.zeros(shape, bool)
        for mine, theirs in zip(own.T, np.vstack([front, own]).T, strict=True):
            no_worse &= theirs <= mine[:, None]
            better |= theirs < mine[:, None]
        kept[rows] = ~(no_worse & better).any(axis=1)
        front = np.vstack([front, own[kept[rows]]])
    return kept


def scaled(Y: Array, front: Array) -> Array:
    """In units in which the front goes from 0 to 1. Where it has no range, Y's own stands in."""
    half, least = Y / 2, front.min(axis=0) / 2  # halves, whose differences cannot overflow
    span, whole = front.max(axis=0) / 2 - least, np.ptp(half, axis=0)
    with np.errstate(over="ignore"):
        shares = (half - least) / np.where(span > 0, span, np.where(whole > 0, whole, 1))
    return np.asarray(np.clip(shares, -1e100, 1e100))


def lag(Y: Array, front: Array) -> Array:
    """By how much each row has to improve in every column, for none of the front to dominate it:
    the additive epsilon indicator. Of a large front, a sample is used."""
    front = front[:: 1 + len(front) // BLOCK]
    gaps = np.full((len(Y), len(front)), np.inf)
    for mine, theirs in zip(Y.T, front.T, strict=True):
        np.minimum(gaps, mine[:, None] - theirs, out=gaps)
    return np.asarray(gaps.max(axis=1, initial=0))


def ranking(Y: Array) -> Indices:
    """The front, from the compromise outwards, and then the other rows by their lag. The
    compromise is the nearest to the ideal point, which has the best value of every column."""
    if not len(Y):
        return np.zeros(0, np.intp)
    best = nondominated(Y)
    Y = scaled(Y, Y[best])
    return np.lexsort([(Y**2).sum(axis=1), lag(Y, Y[best]), ~best])


def hypervolume(Y: Array, reference: Array) -> float:
    """The volume that the rows dominate below `reference`, in polar coordinates around it. That
    is good to about a percent, and its cost is only linear in the columns."""
    directions, reach = _directions(count := len(reference)), np.zeros(DIRECTIONS)
    for block in np.split(reference - Y, range(BLOCK, len(Y), BLOCK)):
        reach = np.maximum(reach, (block[:, :, None] / directions).min(axis=1).max(0, initial=0))
    orthant = (math.pi / 4) ** (count / 2) / math.gamma(count / 2 + 1)  # of the unit ball
    return float(orthant * np.mean(reach**count))


def growth(before: Array, now: Array) -> float:
    """The share of the hypervolume of the front `now` that the points `before` lack."""
    both = scaled(np.vstack([now, before]), now)
    reference = np.full(now.shape[1], 1 + MARGIN)
    new, old = (hypervolume(part, reference) for part in np.split(both, [len(now)]))
    return max(1 - old / new, 0.0)


@cache
def _directions(count: int) -> Array:
    """Unit vectors with positive entries, as columns, spread evenly over the sphere."""
    from scipy.special import ndtri

    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[:count, None]  # a Kronecker sequence
    normal = ndtri(0.5 + (roots * np.arange(1, DIRECTIONS + 1) % 1) / 2)
    return np.asarray(normal / np.linalg.norm(normal, axis=0))
