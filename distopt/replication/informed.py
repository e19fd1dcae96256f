"""The default rule: repeat a point when that teaches as much as a new one would."""

import math
from dataclasses import dataclass, field

import numpy as np

from distopt.inference.model import modelling
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.proposers.default.top_two import TopTwo
from distopt.replication import ocba
from distopt.replication.simple import searched
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Informed:
    """Compares repeats and new points by one criterion, and ends with OCBA among the points that
    the model cannot tell from the best. It never repeats a simulator that shows no noise."""

    settings: Settings = field(default=DEFAULT, repr=False)

    @modelling()
    def replicate(self, state: State) -> Proposal | None:
        seen, settings = state.observations, self.settings
        started = searched(state) > 0 or len(seen) - seen.earlier >= state.space.size
        if not state.noisy or not started or len(seen.observed) < 3:
            return None
        top_two = TopTwo.of(Step.of(state, settings))
        fresh = top_two.fresh
        if not len(top_two.rows) or (fresh and fresh.kind is Kind.PREDICTED_BEST):
            return None
        if top_two.closing:
            return _among_contenders(state, top_two)
        if fresh and fresh.fidelity != state.problem.target:
            return None
        worth = top_two.worth(seen.X[top_two.rows])
        if fresh and (x := state.space.encode(fresh.params)) is not None:
            many = max((1 - settings.few_repeats) * seen.allocated.sum(), settings.fewest_points)
            wanted = len(seen) > min(many, 0.6 * settings.models.most_noisy_points)
            enough = settings.wanted_repeat_worth if wanted else settings.repeat_worth
            if worth.max() < top_two.worth(x[None])[0] + math.log(enough):
                return None
        return state.repeat(seen.points[top_two.rows[worth.argmax()]], Kind.REPLICATE)


def _among_contenders(state: State, top_two: TopTwo) -> Proposal:
    rows, seen = top_two.rows[: top_two.settings.contenders], state.observations
    X = seen.X[rows]
    means, covariance = top_two.model.mean(X), top_two.model.covariance(X, X)
    variances = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
    gaps = means - means[0]
    close = (gaps >= 0) & (gaps**2 <= top_two.settings.told_apart**2 * np.abs(variances))
    sds = np.sqrt(top_two.model.noise(X[close]))
    row = rows[close][ocba.most_starved(means[close], sds, seen.allocated[rows[close]])]
    return state.repeat(seen.points[row], Kind.OCBA)
