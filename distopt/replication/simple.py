"""Rules that do not look at the values, and what the other rules share."""

from dataclasses import dataclass

import numpy as np

from distopt.errors import whole
from distopt.proposers.design import designed
from distopt.state import Proposal, State
from distopt.trials.moments import Moments
from distopt.trials.observations import Observations
from distopt.trials.trial import Kind
from distopt.util.arrays import Array


@dataclass(frozen=True)
class NoReplication:
    """Every run goes to a new point."""

    def replicate(self, state: State) -> Proposal | None:
        return None


@dataclass(frozen=True)
class Fixed:
    """Every point that the study proposes is run `count` times."""

    count: int

    def __post_init__(self) -> None:
        whole("replication", self.count, least=1)

    def replicate(self, state: State) -> Proposal | None:
        seen = state.observations
        # A point that has only ever failed is not worth more runs, and earlier runs stay as given.
        short = (seen.allocated < self.count) & ((seen.failed == 0) | (seen.objective.count > 0))
        short &= seen.eligible & ~seen.is_earlier
        return state.repeat(seen.points[short.argmax()], Kind.REPLICATE) if short.any() else None


def searched(state: State) -> int:
    """The number of points at the target that came after the design."""
    return (
        len(state.observations) - state.observations.earlier - designed(state, state.problem.target)
    )


def moderated_sd(moments: Moments) -> Array:
    """Each point's sd, with one degree of freedom from the pooled one: a point with a single
    run, or with two that happen to tie, is not taken for certain."""
    sd, freedom = moments.sd, np.maximum(moments.count - 1, 0)
    unit = sd.max() or 1.0
    squares = freedom * (sd / unit) ** 2
    pooled = squares.sum() / max(freedom.sum(), 1)
    return np.asarray(unit * np.sqrt((squares + pooled) / (freedom + 1)))


def feasibility_margins(seen: Observations) -> Array | None:
    """How far each mean lies inside its tightest limit, in standard deviations of one run. It is
    negative outside, and infinite for an exact output. None if no limited output is noisy."""
    constraints, margins = seen.problem.responses.constraints, np.full(len(seen), np.inf)
    for constraint in constraints:
        moments = seen.of[constraint]
        inside = np.minimum(moments.mean - constraint.low, constraint.high - moments.mean)
        exact = np.where(inside >= 0, np.inf, -np.inf)
        margins = np.minimum(margins, inside / moderated_sd(moments) if moments.varies else exact)
    return margins if any(seen.of[constraint].varies for constraint in constraints) else None
