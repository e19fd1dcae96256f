"""The default rule: repeat a point when that teaches as much as a new one would."""

import math
from dataclasses import dataclass

import numpy as np

from distopt.inference.views import MOST_NOISY_POINTS
from distopt.proposers.default.top_two import TopTwo
from distopt.replication import ocba
from distopt.replication.simple import searched
from distopt.state import Proposal, State
from distopt.trials.trial import Kind

# A repeat costs the model nothing and shows the noise, so it wins with this share of a new
# point's worth. It takes less while there are few, since a rough kernel could then pass the noise
# off as signal, and once the model is full, so that it can go on using every run.
ENOUGH = 0.95
ENOUGH_WHEN_WANTED = 0.5
REPEATED = 0.3  # the share of the runs below which repeats are few
FEWEST_POINTS = 15  # before which it matters more to see the space
CONTENDERS = 5
TOLD_APART = 2.0  # standard errors


@dataclass(frozen=True)
class Informed:
    """Compares repeats and new points by one criterion, and ends with OCBA among the points that
    the model cannot tell from the best. It never repeats a simulator that shows no noise."""

    def replicate(self, state: State) -> Proposal | None:
        tally = state.tally
        started = searched(state) > 0 or len(tally) - tally.earlier >= state.space.size
        if not state.noisy or not started or len(tally.observed) < 3:
            return None
        top_two = TopTwo.of(state)
        fresh = top_two.fresh
        if not len(top_two.rows) or (fresh and fresh.kind is Kind.PREDICTED_BEST):
            return None
        if top_two.closing:
            return _among_contenders(state, top_two)
        if fresh and fresh.fidelity != state.problem.target:
            return None
        worth = top_two.worth(tally.X[top_two.rows])
        if fresh and (x := state.space.encode(fresh.params)) is not None:
            few_repeats = len(tally) > max((1 - REPEATED) * tally.allocated.sum(), FEWEST_POINTS)
            wanted = few_repeats or len(tally) > 0.6 * MOST_NOISY_POINTS
            enough = ENOUGH_WHEN_WANTED if wanted else ENOUGH
            if worth.max() < top_two.worth(x[None])[0] + math.log(enough):
                return None
        return state.repeat(tally.points[top_two.rows[worth.argmax()]], Kind.REPLICATE)


def _among_contenders(state: State, top_two: TopTwo) -> Proposal:
    rows, tally = top_two.rows[:CONTENDERS], state.tally
    X = tally.X[rows]
    means, covariance = top_two.model.mean(X), top_two.model.covariance(X, X)
    variances = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
    close = (means >= means[0]) & ((means - means[0]) ** 2 <= TOLD_APART**2 * np.abs(variances))
    sds = np.sqrt(top_two.model.noise(X[close]))
    row = rows[close][ocba.most_starved(means[close], sds, tally.allocated[rows[close]])]
    return state.repeat(tally.points[row], Kind.OCBA)
