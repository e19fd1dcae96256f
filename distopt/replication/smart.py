"""Smart replication (Anahideh 2018, Algorithm 7, whose test is printed the wrong way round)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from distopt.errors import InputError, finite, whole
from distopt.replication.simple import Fixed, feasibility_margins
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Smart:
    """Runs each point twice, and then again, up to `most` times, for as long as its confidence
    interval overlaps that of the best sample mean. Under a noisy limit, so long as it may also be
    feasible; and the best until it surely is."""

    most: int = 10
    confidence: float = 0.95

    def __post_init__(self) -> None:
        whole("most", self.most, least=2)
        if not 0 < finite("confidence", self.confidence) < 1:
            raise InputError(f"confidence must be between 0 and 1, not {self.confidence}.")

    def replicate(self, state: State) -> Proposal | None:
        if second := Fixed(2).replicate(state):
            return second
        seen = state.observations
        margins = feasibility_margins(seen)
        rows = seen.feasible if margins is None else np.flatnonzero(seen.eligible)
        rows = rows[seen.objective.count[rows] >= 2]
        if not len(rows):
            return None
        # Runs in flight narrow the interval already, or all free workers would pile onto one point.
        runs, mean = seen.objective.count[rows] + seen.pending[rows], seen.objective.mean[rows]
        reach = stdtrit(runs - 1, (1 + self.confidence) / 2) / np.sqrt(runs)  # in sds of one run
        half = reach * seen.objective.sd[rows]
        margin = np.full(len(rows), np.inf) if margins is None else margins[rows]
        best = np.where(margin >= 0, mean, np.inf).argmin()
        unsettled = (mean - half < mean[best] + half[best]) | (margin[best] < 0)
        unsettled[best] |= margin[best] < reach[best]
        unsettled &= (margin > -reach) & (seen.allocated[rows] < self.most)
        if not unsettled.any():
            return None
        return state.repeat(seen.points[rows[unsettled][mean[unsettled].argmin()]], Kind.SMART)
