"""Top-two sampling: the noisy run that best tells the leader from its challenger.

The leader is where the model's mean is least. The challenger is the point expected to beat it by
most. The run goes wherever it says most about the difference between the two, which may be a
known point or a new one. For a far challenger that is the challenger itself. For a near one it is
to one side of both, where the slope stands out from the noise.
"""

import math
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.search import search
from distopt.acquisition.terms import difference_variance, log_improvement_on, log_variance_removed
from distopt.problem.region import Region
from distopt.proposers.default.fidelity_selection import best_level
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Array


class TopTwo:
    @classmethod
    def of(cls, step: Step) -> "TopTwo":
        """The proposer and the replication rule both ask within one step; they share the work."""
        return step.state.shared((TopTwo, step), lambda: cls(step))

    def __init__(self, step: Step) -> None:
        self.step, self.state, self.settings = step, step.state, step.settings
        models, seen, left = step.models, step.state.observations, step.state.runs_left
        self.chain = models.chain(models.whole)
        self.model = models.with_pending(self.chain)
        self.feasibility = log_feasibility(constraints_in(models, models.whole))
        self.success = log_success(models, models.target)
        rows = np.union1d(models.whole.rows[models.target], models.at_target.pending)
        rows = rows[seen.eligible[rows]]
        self.rows = rows[np.argsort(-self._merit(seen.X[rows]))]  # the known points, best first
        spent = seen.allocated[~seen.is_earlier].sum()
        self._progress = spent / (spent + left)
        # The number of last runs, if this is one of them; else 0.
        last = max(self.settings.fewest_closing, self.settings.noisy_closing_share * (spent + left))
        self.closing = int(last) if left <= last < math.inf else 0

    @cached_property
    def fresh(self) -> Proposal | None:
        """The best run that is no repeat at the target. Near the end that is the leader, once,
        so that it can be the answer."""
        state, models = self.state, self.step.models
        if self.closing and models.target in state.free:
            tried = state.history.by_kind[Kind.PREDICTED_BEST]
            recent = tried and len(state.history.trials) - tried[-1].id <= 2 * self.closing
            if not recent and (proposal := state.new(self._leader, Kind.PREDICTED_BEST)):
                return proposal
        level, site = models.target, self._allowed(self._sites)
        if models.trusted:
            level = best_level(
                self.step, site, [self.chain], variance=lambda m: difference_variance(m, self._pair)
            )
        if level not in state.free:
            return None
        if level != models.target and models.noisy(level):
            return Proposal(state.space.decode(site), level, Kind.TOP_TWO)
        return state.new(self._sites, Kind.TOP_TWO, level)

    def worth(self, X: Array) -> Array:
        """The log of the variance that a run at each row would take out of the difference."""
        if self._at_challenger:
            return self._challenge(X)
        return log_variance_removed(self.model, X, self.model.noise(X), self._pair) + self.success(
            X
        )

    @cached_property
    def _leader(self) -> Array:
        near = self.state.observations.X[self.rows[:5]]
        ranked = search(self._merit, self.state.problem, self.state.rng, near, count=100)[0]
        return self._allowed(ranked)[None]

    @cached_property
    def _challengers(self) -> Array:
        state, x = self.state, self._leader
        near, region = np.vstack([x, state.observations.X[self.rows[:5]]]), None
        if state.rng.random() < self.settings.nearby * self._progress:
            near, region = x, Region.around(state.space, x[0], self.settings.near)
        return search(self._challenge, state.problem, state.rng, near, region)[0]

    @cached_property
    def _pair(self) -> Array:
        return np.vstack([self._leader, self._allowed(self._challengers)])

    @cached_property
    def _at_challenger(self) -> bool:
        """As where the question is less how good the challenger is than whether it is feasible."""
        unsafe = self.feasibility(self._pair[1:])[0] < self.settings.safe
        return bool(unsafe or not self.settings.beside_pair)

    @cached_property
    def _sites(self) -> Array:
        """Places for the run, best first: on the line through the pair, and around both."""
        if self._at_challenger:
            return self._challengers
        space, (leader, challenger) = self.state.space, self._pair
        line = leader + np.linspace(-3, 3, 25)[:, None] * (challenger - leader)
        around = Region.whole(space).candidates(200, self.state.rng, self._pair)[:100]
        X = np.vstack([self._pair, space.with_numbers(challenger, line), around])
        return X[np.argsort(-self.worth(X))]

    def _merit(self, X: Array) -> Array:
        unsafe = np.minimum(self.feasibility(X) - self.settings.safe, 0)
        unsafe += np.minimum(self.success(X) + 0.5, 0)
        return np.asarray(-100 * self.model.mean(X) - 1e3 * unsafe**2)

    def _challenge(self, X: Array) -> Array:
        gain = log_improvement_on(self.model, X, self._leader)
        return np.asarray(gain + self.feasibility(X) + self.success(X))

    def _allowed(self, ranked: Array) -> Array:
        """The first allowed row, or else the best known point."""
        problem = self.state.problem
        rows = (x for x in ranked if problem.allows(problem.space.decode(x)))
        return np.asarray(next(rows, self.state.observations.X[self.rows[0]]))
