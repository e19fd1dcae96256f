"""Rules that do not look at the values."""

from dataclasses import dataclass

import numpy as np

from distopt.errors import whole
from distopt.state import Proposal, State


@dataclass(frozen=True)
class NoReplication:
    """Every run goes to a new point."""

    def replicate(self, state: State) -> Proposal | None:
        return None


@dataclass(frozen=True)
class Fixed:
    """Every point is run `count` times."""

    count: int

    def __post_init__(self) -> None:
        whole("replication", self.count, least=1)

    def replicate(self, state: State) -> Proposal | None:
        tally = state.tally
        short = np.flatnonzero((tally.allocated < self.count) & tally.eligible)
        return state.repeat(tally.points[short[0]], "replicate") if len(short) else None
