"""One step of expected improvement on an exact simulator, in any view of it."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.search import STEPS, Region, search
from distopt.acquisition.terms import log_expected_improvement, log_within
from distopt.inference.model_set import ModelSet
from distopt.inference.views import View
from distopt.proposers.default.fidelity_selection import best_level
from distopt.proposers.default.low_fidelity import low_fidelity_step
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

ROOM = 0.3  # between pending points, divided by the number of results so far
HOPELESS = -100.0  # a log value below which only the order matters
DECIDED = 3  # standard deviations from a limit
FEW_PENDING = 3  # with more trials in flight, a step saves time where it can
HASTY_STEPS = 8


class Improvement:
    """Tries to beat the first of the rows `near`. Until that is feasible, it seeks feasibility."""

    def __init__(
        self,
        state: State,
        models: ModelSet,
        view: View,
        near: Indices,
        region: Region | None = None,
    ) -> None:
        self.state, self.models, self.view = state, models, view
        self.region = region = region or Region.whole(state.space)
        tally = state.tally
        self.near, self.feasible = tally.X[near], not tally.violation[near[0]].any()
        self.model = models.expecting(models.chain(view))
        self.constraints = constraints_in(models, view)
        self.feasibility = log_feasibility(self.constraints)
        self.success = log_success(models, models.target)

        # A model that is too sure of itself would put pending points on top of each other.
        self.room = room = ROOM / max(tally.runs, 10)
        pending = tally.X[models.training[models.target].pending]
        around = Region(region.low - room, region.high + room)
        self.pending = pending[around.holds(state.space, pending)]

        # A pending point that looks better is the incumbent, or every free worker would go there.
        rivals = self.near[:1]
        if len(self.pending):
            likely = self.pending[self.feasibility(self.pending) > math.log(0.5)]
            rivals = np.vstack([rivals, likely]) if self.feasible or not len(likely) else likely
            self.feasible |= len(likely) > 0
        self.incumbent = float(self.model.mean(rivals).min())

    def __call__(self, X: Array) -> Array:
        value = self.feasibility(X) + self.success(X)
        if self.feasible:
            value += log_expected_improvement(*self.model.predict(X), self.incumbent)
        if len(self.pending):
            nearest = self.state.space.distances(X, self.pending).min(axis=1)
            intrusion = np.minimum(np.log(nearest / self.room**2 + 1e-9), 0)
            # A sure model's log values fall without bound, and would outweigh any penalty.
            below = np.maximum(HOPELESS - value, 0)
            value = np.maximum(value, HOPELESS) - np.log1p(below) - 1e3 * intrusion**2
        return value

    @cached_property
    def _found(self) -> tuple[Array, Array]:
        state = self.state
        lead = descend(self.model, self.constraints, state.space, self.near[0], self.region)
        near = np.vstack([self.near, lead])
        # The last digits of a maximum mean little when many results are about to move it.
        pending = self.models.training[self.models.target].pending
        steps = STEPS if len(pending) <= FEW_PENDING else HASTY_STEPS
        return search(self, state.problem, state.rng, near, self.region, steps=steps)

    @property
    def gain(self) -> float:
        """What the best point promises, in the objective's units."""
        if not self.feasible:
            return math.inf
        return self.model.in_output_units(math.exp(self._found[1][0]))

    def proposal(self, reason: Kind) -> Proposal | None:
        """None if the level that is worth its cost has no free worker."""
        ranked, level = self._found[0], self.models.target
        if self.models.trusted:
            x = ranked[:1]
            chains = [self.models.chain(self.view, output) for output in self._undecided(x)]
            wins = self.feasibility(x) + log_within(
                *self.model.predict(x), -math.inf, self.incumbent
            )
            level = best_level(self.state, self.models, x[0], chains, prize=math.exp(wins[0]))
            if level == self.models.target and (
                cheap := low_fidelity_step(self.state, self.models, self.gain)
            ):
                return cheap
        return self.state.new(ranked, reason, level) if level in self.state.free else None

    def _undecided(self, x: Array) -> Iterator[int]:
        """The outputs that may fall on either side of the incumbent or a limit. Variance in others
        is not worth paying to remove."""
        bounded = [(self.model, np.array([self.incumbent])), *self.constraints]
        for output, (model, limits) in enumerate(bounded):
            mean, sd = model.predict(x)
            if np.abs(limits - mean).min() < DECIDED * sd[0]:
                yield output
