"""One step of expected improvement on an exact simulator, over the whole space or in a basin."""

import math
from functools import cached_property

import numpy as np

from distopt.arrays import Array, Indices
from distopt.beliefs import Beliefs, View
from distopt.models.surface import Surface
from distopt.proposers.acquisition import log_expected_improvement, log_within
from distopt.proposers.risks import constraint_surfaces, log_feasibility, log_success
from distopt.proposers.search import Region, search
from distopt.proposers.spending import Question, best_level
from distopt.state import Proposal, State

ROOM = 0.3  # between pending points, divided by the number of results so far


class Improvement:
    """Tries to beat the first of the rows `near`. Until that is feasible, seeks feasibility."""

    def __init__(
        self,
        state: State,
        beliefs: Beliefs,
        view: View,
        near: Indices,
        region: Region,
        margin: float = 0.0,
    ) -> None:
        self.state, self.beliefs, self.view, self.region = state, beliefs, view, region
        tally = state.tally
        self.near, self.feasible = tally.X[near], not tally.violation[near[0]].any()
        self.surface = beliefs.expecting(beliefs.chain(view))
        self.feasibility = log_feasibility(beliefs, constraint_surfaces(beliefs, view))
        self.success = log_success(beliefs, beliefs.target)
        pending = tally.X[beliefs.evidence[beliefs.target].pending]
        self.room = ROOM / max(tally.runs, 10)
        around = Region(region.low - self.room, region.high + self.room)
        self.pending = pending[around.holds(state.space, pending)]
        # A pending point that looks better sets the bar, or every free worker would go there.
        rivals = self.near[:1]
        if len(self.pending):
            likely = self.pending[self.feasibility(self.pending) > math.log(0.5)]
            rivals = np.vstack([rivals, likely]) if self.feasible or not len(likely) else likely
            self.feasible |= len(likely) > 0
        self.bar = float(self.surface.mean(rivals).min()) - margin

    def __call__(self, X: Array) -> Array:
        value = self.feasibility(X) + self.success(X)
        if len(self.pending):
            value += self._elbow_room(X)
        if self.feasible:
            value += log_expected_improvement(*self.surface.predict(X), self.bar)
        return value

    @cached_property
    def _found(self) -> tuple[Array, Array]:
        return search(self, self.state.problem, self.state.rng, self.near, self.region)

    @property
    def gain(self) -> float:
        """What the best point promises, in the objective's units, going by the warp's slope at
        the first point of the view."""
        if not self.feasible:
            return math.inf
        return math.exp(self._found[1][0]) * self.surface.scale / self.surface.slopes[0]

    def proposal(self, reason: str) -> Proposal | None:
        """None if the level that is worth its cost has no free worker."""
        ranked, level = self._found[0], self.beliefs.target
        if self.beliefs.verdicts:
            questions = [
                self._question(ranked[:1], k) for k in range(len(self.state.problem.limits))
            ]
            prize = math.prod(1 - stake for _, stake, _ in questions)
            level = best_level(self.state, self.beliefs, ranked[0], questions, prize)
        return self.state.new(ranked, reason, level) if level in self.state.free else None

    def _question(self, x: Array, output: int) -> Question:
        """Whether `x` passes on this output. The likelier it is to fail, the more hangs on it."""
        chain = self.beliefs.chain(self.view, output)
        surface = self.beliefs.expecting(chain)
        limits = (self.state.problem.limits[output] - surface.centre) / surface.scale
        passes = log_within(*surface.predict(x), *(limits if output else (-math.inf, self.bar)))

        def doubt(model: Surface) -> float:
            return float(model.predict(x)[1][0] ** 2)

        return chain, -math.expm1(passes[0]), doubt

    def _elbow_room(self, X: Array) -> Array:
        """A model that is too sure of itself would put pending points on top of each other."""
        nearest = self.state.space.distances(X, self.pending).min(axis=1)
        return np.asarray(-1e3 * np.minimum(np.log(nearest / self.room**2 + 1e-9), 0) ** 2)
