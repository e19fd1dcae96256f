"""When runs took place, and how many workers they were spread over."""

import heapq
from collections.abc import Sequence

import numpy as np

from distopt.util.arrays import Array, Indices, Mask

PAUSE = 60.0  # seconds with nothing running, that count as a pause even if the workers stay


class Timeline:
    """In seconds from the first start, with the pauses cut out. A time that is not known is NaN."""

    def __init__(
        self, started: Array, finished: Array, workers: Sequence[str | None], status: Sequence[str]
    ) -> None:
        self.timed, self._workers = np.isfinite(started) & np.isfinite(finished), workers
        order = np.flatnonzero(self.timed)[np.argsort(started[self.timed])]
        reached = np.maximum.accumulate(finished[order])
        gaps = started[order] - np.append(started[order][:1], reached[:-1])
        resumed = _resumes([workers[row] for row in order], [status[row] for row in order])
        pauses = np.where((gaps > PAUSE) | ((gaps > 0) & resumed), gaps, 0)
        shift = np.full(len(started), np.nan)
        shift[order] = started[order][:1] + np.cumsum(pauses)
        self.started, self.finished = started - shift, finished - shift
        self.paused = float(pauses.sum())
        self.span = float(self.finished[order].max(initial=0))

    def lanes(self, rows: Indices) -> Indices:
        """For these timed runs of one pool, a lane for each worker. One that takes another's
        place carries on in its lane, so there are as many lanes as the pool had places."""
        keys = [self._workers[row] or row for row in rows.tolist()]
        lifetimes: dict[object, tuple[float, float]] = {}
        spans = zip(keys, self.started[rows].tolist(), self.finished[rows].tolist(), strict=True)
        for key, start, end in spans:
            first, last = lifetimes.get(key, (start, end))
            lifetimes[key] = min(first, start), max(last, end)
        lane_of: dict[object, int] = {}
        ends: list[tuple[float, int]] = []
        for key, (first, last) in sorted(lifetimes.items(), key=lambda pair: pair[1]):
            lane_of[key] = heapq.heappop(ends)[1] if ends and ends[0][0] <= first else len(ends)
            heapq.heappush(ends, (last, lane_of[key]))
        return np.array([lane_of[key] for key in keys])

    def one_pool(self, fidelities: Sequence[str]) -> bool:
        """Whether a worker has run several levels, given that of each run."""
        pairs = {pair for pair in zip(self._workers, fidelities, strict=True) if pair[0]}
        return len(pairs) > len({worker for worker, _ in pairs})

    def busy(self, rows: Indices, one_pool: bool = False) -> float | None:
        """The share of their pool's time that these runs took; None without times."""
        rows = rows[self.timed[rows]]
        if not len(rows) or not self.span:
            return None
        worked = (self.finished - self.started)[rows].sum()
        places = self.lanes(np.flatnonzero(self.timed) if one_pool else rows).max() + 1
        return min(float(worked / (places * self.span)), 1.0)


def _resumes(workers: list[str | None], status: list[str]) -> Mask:
    """For runs in the order of their starts, whether all workers are new from there on. A study
    that is resumed has new ones; so has a lone worker's place after it died, which is no pause."""
    last = {worker: index for index, worker in enumerate(workers)}
    retired = np.maximum.accumulate([last[worker] for worker in workers]) == np.arange(len(status))
    survived = np.array([end not in ("timeout", "lost") for end in status], dtype=bool)
    return np.append(False, retired & survived)[:-1]
