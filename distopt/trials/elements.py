"""A limit on an array, which holds for the true mean of each element.

The worst element alone would be one response, but with a kink wherever another takes over, and the
optimum tends to lie on such kinks. A response for each element would not be quick. So an array is
cut into a few segments, each with the worst of its elements as its value, and only those segments
are modelled that hold the worst element at some point. That is the exchange method of
semi-infinite programming.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from distopt.problem.responses import Constraint, Response
from distopt.util.arrays import Array, Indices

SHORT = 16  # up to this length, each element is a segment
SEGMENTS = 8  # of a longer array
NEIGHBOURS = 16  # points that help to tell which element is the worst under noise
HALF_WINDOWS = (2048, 128, 32, 8, 2, 0)  # elements on each side

R = TypeVar("R", bound=Response)


@dataclass(frozen=True)
class Segment(Constraint):
    """One end of a limit, on a part of an array. Parts go by their share of its length, so arrays
    may differ in that. There are always `SHORT` for each end, of which some may be the same."""

    place: int  # in `Elements.segments`


class Elements:
    """The runs of one fidelity, as one limit on an array sees them. Rows are points."""

    def __init__(self, limit: Constraint, distances: Callable[[int, Indices], Array]) -> None:
        self._distances = distances
        ends = [(1, -math.inf, limit.high), (-1, limit.low, math.inf)]
        ends = [end for end in ends if math.isfinite(end[1]) or math.isfinite(end[2])]
        self._signs = [sign for sign, _, _ in ends]
        each = (limits for _, *limits in ends for _ in range(SHORT))
        self.segments = [Segment(limit.name, low, high, n) for n, (low, high) in enumerate(each)]
        self._limits = np.array([segment.limits for segment in self.segments]).T
        self.worst: dict[int, int] = {}  # by row, the place of a segment
        self._runs: dict[int, list[Array]] = {}
        self._means: dict[int, Array] = {}  # of the rows whose runs have one length
        self._chosen: dict[int, Indices] = {}  # for those, the element that stands for each segment
        self._count = self._repeats = 0
        self._squares = 0.0  # of the noise in one element, summed over the repeats

    def add(self, row: int, run: Array) -> dict[int, Array]:
        """Returns the rows that have changed, with `values` for each of their runs."""
        runs = self._runs.setdefault(row, [])
        runs.append(run)
        self._count += 1
        repeats = self._repeats
        if len(runs) == 1:
            self._means[row] = run
        elif (mean := self._means.pop(row, None)) is not None and len(mean) == len(run):
            self._means[row] = mean + (run - mean) / len(runs)
            if len(run) > SHORT:
                self._squares += float(np.var(run - mean)) * (1 - 1 / len(runs))
                self._repeats += 1
        # All rows choose anew once the noise is first known, and then as the runs double.
        anew = self._squares and (not repeats or self._count.bit_count() == 1)
        return {changed: self._choose(changed) for changed in (self._runs if anew else [row])}

    def values(self, row: int, run: Array) -> Array:
        """Gives each segment's value in one run at this row."""
        return run[self._chosen[row] if row in self._means else self._extremes(run)]

    def _choose(self, row: int) -> Array:
        if row in self._means:
            self._chosen[row] = self._extremes(self._denoised(row))
        values = np.array([self.values(row, run) for run in self._runs[row]])
        mean, (low, high) = values.mean(axis=0), self._limits
        self.worst[row] = int(np.minimum(mean - low, high - mean).argmin())
        return values

    def _denoised(self, row: int) -> Array:
        """The largest of many noisy elements lies far above any true mean. So which one counts is
        left to the shape of the array at the points nearby, whose noise is another. This row's own
        runs correct that shape only where they differ by more than noise could, over wide windows
        and then narrow ones: Donoho and Johnstone's universal threshold."""
        own = self._means[row]
        if not self._squares or len(own) <= SHORT:
            return own
        alike = [n for n, mean in self._means.items() if n != row and len(mean) == len(own)]
        shape = np.zeros(len(own))
        if alike:
            rows = np.array(alike)
            near = rows[np.argsort(self._distances(row, rows), kind="stable")[:NEIGHBOURS]].tolist()
            counts = [len(self._runs[other]) for other in near]
            shape = np.average([self._means[other] for other in near], axis=0, weights=counts)
        shape += (own - shape).mean()
        variance = self._squares / self._repeats / len(self._runs[row])
        reach = math.sqrt(2 * variance * math.log(len(own)))
        for half in (half for half in HALF_WINDOWS if half < len(own) / SEGMENTS):
            gap, counted = _moving_mean(own - shape, half)
            shape += np.sign(gap) * np.maximum(np.abs(gap) - reach / np.sqrt(counted), 0)
        return shape

    def _extremes(self, array: Array) -> Indices:
        parts = len(array) if len(array) <= SHORT else SEGMENTS
        edges = [part * len(array) // parts for part in range(parts + 1)]
        found = [
            [start + (sign * array[start:stop]).argmax() for start, stop in pairwise(edges)]
            for sign in self._signs
        ]
        return np.array(found)[:, np.arange(SHORT) * parts // SHORT].ravel()


def _moving_mean(values: Array, half: int) -> tuple[Array, Indices]:
    """And the number of values in each window, which is less at the ends."""
    sums, places = np.append(0, np.cumsum(values)), np.arange(len(values))
    start, stop = np.maximum(places - half, 0), np.minimum(places + half + 1, len(values))
    return (sums[stop] - sums[start]) / (stop - start), stop - start


def tightest(intervals: Mapping[R, Sequence[float]]) -> list[R]:
    """These responses, but of an array's segments only the one that reaches furthest outward."""

    def room(own: R) -> float:
        low, high = intervals[own]
        return min(low - own.low, own.high - high) if isinstance(own, Segment) else 0.0

    found: dict[R | str, R] = {}
    for response in intervals:
        key = response.name if isinstance(response, Segment) else response
        found[key] = min(found.get(key, response), response, key=room)
    return list(found.values())
