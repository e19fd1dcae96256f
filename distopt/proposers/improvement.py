"""One step of expected improvement on an exact simulator, in any view of it."""

import math
from functools import cached_property

import numpy as np

from distopt.arrays import Array, Indices
from distopt.inference.beliefs import Beliefs
from distopt.inference.views import View
from distopt.models.surface import Surface
from distopt.proposers.acquisition import log_expected_improvement, log_within
from distopt.proposers.risks import log_feasibility, log_success
from distopt.proposers.search import Region, climb, search
from distopt.proposers.spending import best_level
from distopt.state import Proposal, State

ROOM = 0.3  # between pending points, divided by the number of results so far
DESCENT = 60  # steps down the model's mean


class Improvement:
    """Tries to beat the first of the rows `near` by `margin`, in the surface's units, while it
    keeps `gap` from every known point. Until that row is feasible, it seeks feasibility."""

    def __init__(
        self,
        state: State,
        beliefs: Beliefs,
        view: View,
        near: Indices,
        region: Region | None = None,
        *,
        margin: float = 0.0,
        gap: float = 0.0,
    ) -> None:
        self.state, self.beliefs, self.view = state, beliefs, view
        self.region = region = region or Region.whole(state.space)
        tally = state.tally
        self.near, self.feasible = tally.X[near], not tally.violation[near[0]].any()
        self.surface = beliefs.expecting(beliefs.chain(view))
        self.feasibility = log_feasibility(beliefs, view)
        self.success = log_success(beliefs, beliefs.target)

        # A model that is too sure of itself would put pending points on top of each other.
        room = max(ROOM / max(tally.runs, 10), gap)
        pending = tally.X[beliefs.evidence[beliefs.target].pending]
        around = Region(region.low - room, region.high + room)
        self.pending = pending[around.holds(state.space, pending)]
        crowds = [(self.pending, room), (tally.X[beliefs.whole.rows[beliefs.target]], gap)]
        self._crowds = [(X, distance) for X, distance in crowds if len(X) and distance]

        # A pending point that looks better sets the bar, or every free worker would go there.
        rivals = self.near[:1]
        if len(self.pending):
            likely = self.pending[self.feasibility(self.pending) > math.log(0.5)]
            rivals = np.vstack([rivals, likely]) if self.feasible or not len(likely) else likely
            self.feasible |= len(likely) > 0
        self.bar = float(self.surface.mean(rivals).min()) - margin

    def __call__(self, X: Array) -> Array:
        value = self.feasibility(X) + self.success(X)
        if self.feasible:
            value += log_expected_improvement(*self.surface.predict(X), self.bar)
        for taken, distance in self._crowds:
            nearest = self.state.space.distances(X, taken).min(axis=1)
            intrusion = np.minimum(np.log(nearest / distance**2 + 1e-9), 0)
            value -= (1e3 + np.abs(value)) * intrusion**2
        return value

    @cached_property
    def _found(self) -> tuple[Array, Array]:
        # Where the model is sure, all the improvement lies in a sliver of a valley, behind walls
        # too steep to search. The mean is smooth, and leads there.
        def depth(X: Array) -> Array:
            return (self.bar - self.surface.mean(X)) * 1e3

        state, near = self.state, self.near
        near = np.vstack([near, climb(depth, state.space, near[:1], self.region, DESCENT)])
        return search(self, state.problem, state.rng, near, self.region)

    @property
    def gain(self) -> float:
        """What the best point promises, in the objective's units, going by the warp's slope at
        the least value."""
        if not self.feasible:
            return math.inf
        slopes, values = self.surface.slopes, self.surface.posterior.y
        slope = float(slopes[values[: len(slopes)].argmin()])
        return math.exp(self._found[1][0]) * self.surface.scale / slope

    def proposal(self, reason: str) -> Proposal | None:
        """None if the level that is worth its cost has no free worker."""
        ranked, level = self._found[0], self.beliefs.target
        if self.beliefs.trusted:
            x, outputs = ranked[:1], range(len(self.state.problem.outputs))
            chains = [self.beliefs.chain(self.view, output) for output in outputs]
            wins = self.feasibility(x) + log_within(*self.surface.predict(x), -math.inf, self.bar)

            def doubt(model: Surface) -> float:
                return float(model.predict(x)[1][0] ** 2)

            level = best_level(self.state, self.beliefs, x[0], chains, doubt, math.exp(wins[0]))
        return self.state.new(ranked, reason, level) if level in self.state.free else None
