"""Observations as matrices, which is how users' own parts read them through `State.tally`."""

import numpy as np

from distopt.trials.observations import Observations


class Tally:
    """Every array has a row for each point. `count`, `mean` and `sd` also have a column for each
    of `Problem.outputs`: first the objectives, signed so that less is better."""

    def __init__(self, seen: Observations) -> None:
        self.X, self.points, self.best = seen.X, seen.points, seen.best
        self.observed, self.pending, self.failed = seen.observed, seen.pending, seen.failed
        moments = [seen.of[response] for response in seen.problem.responses]
        self.count = np.column_stack([own.count for own in moments])
        self.mean = np.column_stack([own.mean for own in moments])
        self.sd = np.column_stack([own.sd for own in moments])
