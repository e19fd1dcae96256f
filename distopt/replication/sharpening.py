"""Sharpening, as in SPOT (Bartz-Beielstein 2015, section 3.1)."""

from dataclasses import dataclass

from distopt.errors import whole
from distopt.replication.simple import Fixed, searched
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Sharpening:
    """Design points are run `initial` times. Each later point earns the leader one more run, up
    to `most`, and is itself run as often as the leader, so that the comparison is fair."""

    initial: int = 2
    most: int = 10

    def __post_init__(self) -> None:
        whole("most", self.most, least=whole("initial", self.initial, least=1))

    def replicate(self, state: State) -> Proposal | None:
        seen, leader = state.observations, state.observations.best()
        first = Fixed(self.initial).replicate(state)
        if first or leader is None or not searched(state):
            return first
        runs, newest = seen.allocated, len(seen) - 1
        sharpened = state.history.by_kind[Kind.SHARPENING]
        earned = not sharpened or sharpened[-1].id < seen.first_trial[newest]
        if earned and runs[leader] < self.most:
            return state.repeat(seen.points[leader], Kind.SHARPENING)
        runnable = seen.eligible[newest] and not seen.failed[newest]
        if runnable and runs[newest] < min(runs[leader], self.most):
            return state.repeat(seen.points[newest], Kind.REPLICATE)
        return None
