"""The next run of a noisy simulator: the one that best tells the favourite from its challenger.

The favourite is where the model's mean is least. The challenger is the point expected to beat it
by most. The run goes wherever it says most about the difference between the two, which may be a
known point or a new one. For a far challenger that is the challenger itself. For a near one it is
to one side of both, where the slope stands out from the noise.
"""

import math
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.search import Region, candidates, search
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.fitted import FittedGP
from distopt.inference.model_set import ModelSet
from distopt.proposers.default.fidelity_selection import best_level
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

CLOSING_SHARE = 0.05  # of the runs: they go to the favourite and the contenders
FEWEST_CLOSING = 2
SAFE = math.log(0.9)  # the favourite is this likely to meet the constraints
# Basins that tie would share all runs, and none would be pinned down. So ever more often the
# challenger has to be near the favourite: with this chance, times the share of the budget spent.
NEARBY = 1.2
NEAR = 0.15
DIFFERENCE = np.array([1.0, -1.0])


class TopTwo:
    @classmethod
    def of(cls, state: State) -> "TopTwo":
        """The proposer and the replication rule both ask within one step; they share the work."""
        known: TopTwo | None = state.cache.get(Kind.TOP_TWO)
        if known is None or known.state is not state:
            known = state.cache[Kind.TOP_TWO] = cls(state)
        return known

    def __init__(self, state: State) -> None:
        self.state = state
        self.models = models = ModelSet(state.history, state.cache)
        self.chain = models.chain(models.whole)
        self.model = models.expecting(self.chain)
        self.feasibility = log_feasibility(constraints_in(models, models.whole))
        self.success = log_success(models, models.target)
        tally, pending = state.tally, models.training[models.target].pending
        rows = np.union1d(models.whole.rows[models.target], pending)
        rows = rows[tally.eligible[rows]]
        self.rows = rows[np.argsort(-self._merit(tally.X[rows]))]  # the known points, best first
        spent = tally.allocated[tally.earlier :].sum()
        self._progress = spent / (spent + state.runs_left)
        # The number of last runs, if this is one of them; else 0.
        last = max(FEWEST_CLOSING, CLOSING_SHARE * (spent + state.runs_left))
        self.closing = int(last) if state.runs_left <= last < math.inf else 0

    @cached_property
    def fresh(self) -> Proposal | None:
        """The best run that is no repeat at the target. Near the end that is the favourite, once,
        so that it can be the answer."""
        state, models = self.state, self.models
        if self.closing and models.target in state.free:
            tried = state.history.by_kind[Kind.PREDICTED_BEST]
            recent = tried and len(state.history.trials) - tried[-1].id <= 2 * self.closing
            if not recent and (proposal := state.new(self._favourite, Kind.PREDICTED_BEST)):
                return proposal
        level, site = models.target, self._allowed(self._sites)
        if models.trusted:
            level = best_level(state, models, site, [self.chain], doubt=self._doubt)
        if level not in state.free:
            return None
        if level != models.target and models.noisy(level):
            return Proposal(state.space.decode(site), level, Kind.TOP_TWO)
        return state.new(self._sites, Kind.TOP_TWO, level)

    def worth(self, X: Array) -> Array:
        """The log of the variance that a run at each row would take out of the difference."""
        if self._about_feasibility:
            return self._challenge(X)
        total = self.model.predict(X)[1] ** 2 + self.model.noise(X)
        link = self.model.covariance(X, self._pair) @ DIFFERENCE
        return np.asarray(np.log(link**2 / total + 1e-300) + self.success(X))

    @cached_property
    def _favourite(self) -> Array:
        near = self.state.tally.X[self.rows[:5]]
        ranked = search(self._merit, self.state.problem, self.state.rng, near, count=100)[0]
        return self._allowed(ranked)[None]

    @cached_property
    def _challengers(self) -> Array:
        state, x = self.state, self._favourite
        near, region = np.vstack([x, state.tally.X[self.rows[:5]]]), None
        if state.rng.random() < NEARBY * self._progress:
            reach = np.maximum(NEAR, 1 / (state.space.sizes - 1))
            near, region = x, Region.around(x[0], reach)
        return search(self._challenge, state.problem, state.rng, near, region)[0]

    @cached_property
    def _pair(self) -> Array:
        return np.vstack([self._favourite, self._allowed(self._challengers)])

    @cached_property
    def _about_feasibility(self) -> bool:
        """Whether the question is less how good the challenger is than whether it is feasible."""
        return bool(self.feasibility(self._pair[1:])[0] < SAFE)

    @cached_property
    def _sites(self) -> Array:
        """Places for the run, best first: on the line through the pair, and around both."""
        if self._about_feasibility:
            return self._challengers
        space, (favourite, challenger) = self.state.space, self._pair
        line = favourite + np.linspace(-3, 3, 25)[:, None] * (challenger - favourite)
        line = space.snap(np.where(space.categorical, challenger, line))
        around = candidates(space, self.state.rng, self._pair, Region.whole(space), 200)[:100]
        X = np.vstack([self._pair, line, around])
        return X[np.argsort(-self.worth(X))]

    def _merit(self, X: Array) -> Array:
        unsafe = np.minimum(self.feasibility(X) - SAFE, 0) + np.minimum(self.success(X) + 0.5, 0)
        return np.asarray(-100 * self.model.mean(X) - 1e3 * unsafe**2)

    def _challenge(self, X: Array) -> Array:
        """Log expected improvement on the favourite, whose own value is in doubt too."""
        (mean, sd), (incumbent, incumbent_sd) = (
            self.model.predict(X),
            self.model.predict(self._favourite),
        )
        variance = sd**2 + incumbent_sd**2 - 2 * self.model.covariance(X, self._favourite)[:, 0]
        sd = np.sqrt(np.maximum(variance, 1e-12 * incumbent_sd**2))
        gain = log_expected_improvement(mean, sd, incumbent[0])
        return np.asarray(gain + self.feasibility(X) + self.success(X))

    def _doubt(self, model: FittedGP) -> float:
        return float(DIFFERENCE @ model.covariance(self._pair, self._pair) @ DIFFERENCE)

    def _allowed(self, ranked: Array) -> Array:
        """The first allowed row, or else the best known point."""
        problem = self.state.problem
        rows = (x for x in ranked if problem.allows(problem.space.decode(x)))
        return np.asarray(next(rows, self.state.tally.X[self.rows[0]]))
