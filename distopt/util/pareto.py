"""Pareto dominance and hypervolume. `Y` has a row for each point and a column for each objective,
and less is better."""

import moocore
import numpy as np

from distopt.util.arrays import Array, Indices, Mask

MARGIN = 0.1  # of a front's range, by which the reference point lies beyond its worst values
MOST_COMPARED = 256  # members of a front, in `lag`
MOST_EXACT = 4  # columns; with more, the cost of an exact hypervolume explodes


def nondominated(Y: Array) -> Mask:
    """Marks the rows that no other beats in one column without losing in another."""
    finite = np.nan_to_num(Y, nan=1e308, posinf=1e308, neginf=-1e308)  # moocore errs on infinity
    return np.asarray(moocore.is_nondominated(finite, keep_weakly=True), bool)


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
    front = front[:: 1 + len(front) // MOST_COMPARED]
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
    """The volume that the rows dominate below `reference`: exact, or with many columns good to
    about a percent."""
    if not len(Y := Y[(reference > Y).all(axis=1)]):
        return 0.0
    if len(reference) <= MOST_EXACT:
        return float(moocore.hypervolume(Y, ref=reference))
    return float(moocore.hv_approx(Y, ref=reference, nsamples=4096))


def growth(before: Array, now: Array) -> float:
    """The share of the hypervolume of the front `now` that the points `before` lack."""
    both = scaled(np.vstack([now, before]), now)
    reference = np.full(now.shape[1], 1 + MARGIN)
    new, old = (hypervolume(part, reference) for part in np.split(both, [len(now)]))
    return max(1 - old / new, 0.0)
