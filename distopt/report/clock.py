"""When each run started and finished, in seconds of the study's own time."""

import numpy as np

from distopt.analysis.evaluations import Evaluations
from distopt.inference.answer import PAUSE


class Clock:
    """Long pauses with nothing running, as before a resume, are cut out."""

    def __init__(self, runs: Evaluations) -> None:
        started, finished = runs.seconds("started"), runs.seconds("finished")
        self.timed = np.isfinite(started) & np.isfinite(finished)
        order = np.flatnonzero(self.timed)[np.argsort(started[self.timed])]
        reached = np.maximum.accumulate(finished[order])
        gaps = np.maximum(started[order] - np.append(started[order][:1], reached[:-1]), 0)
        pauses = np.where(gaps > PAUSE, gaps, 0)
        shift = np.full(len(started), np.nan)
        shift[order] = started[order][:1] + np.cumsum(pauses)
        self.started, self.finished = started - shift, finished - shift
        self.paused = float(pauses.sum())
        self.span = float(self.finished[order].max(initial=0))
