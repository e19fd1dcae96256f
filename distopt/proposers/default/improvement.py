"""One step of expected improvement on an exact simulator, in any view of it."""

import math
from functools import cached_property

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import LIKELY, constraints_in, log_feasibility, log_success
from distopt.acquisition.search import CANDIDATES, search
from distopt.acquisition.terms import log_expected_improvement
from distopt.inference.views import View
from distopt.problem.region import Region
from distopt.proposers.default.fidelity_selection import (
    best_level,
    plan_pairs,
    scarce,
    undecided,
    variance_removed,
)
from distopt.proposers.default.low_fidelity import low_fidelity_step
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

HOPELESS = -100.0  # a log value below which only the order matters


class Improvement:
    """Tries to beat the first of the rows `near`. Until that is feasible, it seeks feasibility."""

    def __init__(self, step: Step, view: View, near: Indices, region: Region | None = None) -> None:
        models, seen = step.models, step.state.observations
        self.step, self.view, self.region = step, view, region or Region.whole(models.space)
        self.near, self.feasible = seen.X[near], not seen.violation[near[0]].any()
        self.model = models.with_pending(models.chain(view))
        # A run in flight does not make its neighbours any safer until it is back.
        self.constraints = constraints_in(models, view, with_pending=False)
        self.feasibility = log_feasibility(self.constraints)
        self.success = log_success(models, models.target)
        # A model that is too sure of itself would put pending points on top of each other.
        self.room = step.settings.room / max(seen.runs, 10)
        pending = seen.X[models.at_target.pending]
        self.pending = pending[self.region.holds(pending, margin=self.room)]
        self._sd_share = _local_sd_share(step) if region else 1.0
        # A pending point that looks better is the incumbent, or every free worker would go there.
        rivals = self.near[:1]
        if len(self.pending):
            likely = self.pending[self.feasibility(self.pending) > LIKELY]
            rivals = np.vstack([rivals, likely]) if self.feasible or not len(likely) else likely
            self.feasible |= len(likely) > 0
        self.incumbent = float(self.model.mean(rivals).min())

    def __call__(self, X: Array) -> Array:
        value = self.feasibility(X) + self.success(X)
        if self.feasible:
            mean, sd = self.model.predict(X)
            value += log_expected_improvement(mean, self._sd_share * sd, self.incumbent)
        if len(self.pending):
            value = self.spaced(value, self.region.space.distances(X, self.pending).min(axis=1))
        return value

    def spaced(self, value: Array, nearest: Array) -> Array:
        """Less a penalty where the squared distance to the `nearest` pending point is too small."""
        intrusion = np.minimum(np.log(nearest / self.room**2 + 1e-9), 0)
        # A sure model's log values fall without bound, and would outweigh any penalty.
        below = np.maximum(HOPELESS - value, 0)
        return np.asarray(np.maximum(value, HOPELESS) - np.log1p(below) - 1e3 * intrusion**2)

    @cached_property
    def found(self) -> tuple[Array, Array]:
        return self._search()

    def _search(self) -> tuple[Array, Array]:
        state, settings, near = self.step.state, self.step.settings, self.near
        steps, optimism, margin = settings.search_steps, 0.0, 0.0
        if self.constraints and self.feasible:
            # SLSQP follows the limits far better than a climb does, so it does most of the work.
            steps, margin = settings.constrained_steps, settings.margin
            optimism = settings.optimism * self._sd_share
        if settings.descent:
            given = self.model, self.constraints, near[0], self.region
            near = np.vstack([near, descend(*given, optimism=optimism, margin=margin)])
        count = round(CANDIDATES * _explorable(self.step))
        return search(self, state.problem, state.rng, near, self.region, count, steps)

    @property
    def gain(self) -> float:
        """What the best point promises, in the objective's units."""
        if not self.feasible:
            return math.inf
        return self.model.in_output_units(math.exp(self.found[1][0]))

    def proposal(self, kind: Kind) -> Proposal | None:
        """None if the level that is worth its cost has no free worker, or should wait."""
        step, state, models = self.step, self.step.state, self.step.models
        ranked, target = self.found[0], models.target
        if not models.trusted:
            return state.new(self._without_overexploiting(), kind) if target in state.free else None
        x = ranked[:1]
        shares = variance_removed(
            step, x[0], self.view, undecided(step, x[0], self.view, self.incumbent)
        )
        if (level := best_level(step, x[0], shares)) != target:
            return state.new(ranked, kind, level)
        # The gain that the means foresee will still be there after some more cheap runs.
        foreseen = max(self.incumbent - self.model.mean(x)[0], 0) * math.exp(self.feasibility(x)[0])
        if cheap := low_fidelity_step(step, self.gain - self.model.in_output_units(foreseen)):
            return cheap
        if target in state.free and not self.premature and (proposal := state.new(ranked, kind)):
            plan_pairs(step, proposal, shares)
            return proposal
        return None

    def _without_overexploiting(self) -> Array:
        """A step next to a known point tests nothing, so a model that is sure and wrong would stay
        so. The second such step in a row is searched again with an inflated sd."""
        settings, space, X = self.step.settings, self.region.space, self.step.state.observations.X
        ranked, close = self.found[0], settings.overexploiting**2 * space.dim
        if self.feasible and space.distances(X[-1:], X[:-1]).min(initial=np.inf) < close:
            for inflation in settings.inflations:
                if space.distances(ranked[:1], X).min() < close:
                    self._sd_share = inflation
                    ranked = self._search()[0]
        return ranked

    @cached_property
    def premature(self) -> bool:
        """Whether one of few target runs would be wasted, beside what those in flight promise."""
        step, models = self.step, self.step.models
        if not len(models.at_target.pending) or not scarce(step.state, step.settings):
            return False
        seen, model = step.state.observations, models.chain(models.whole)[models.target]
        X, best = seen.X[models.at_target.pending], seen.X[models.at_target.ranked[:1]]
        promises = log_expected_improvement(*model.predict(X), float(model.mean(best)[0]))
        promise = model.in_output_units(math.exp(promises.max()))
        return self.gain < step.settings.worth_waiting * promise


def _explorable(step: Step) -> float:
    """Among many variables nearly every direction is uncertain, and neither the runs nor random
    candidates can explore more than a share of them."""
    share = step.settings.explored_variables / step.state.space.dim
    return min(max(share, step.settings.least_sd_share), 1)


def _local_sd_share(step: Step) -> float:
    """How much of its model's sd a local step counts. It is drawn, so that some steps gain from
    what others find out, also among those in flight together."""
    if any(v.proven for own in step.models.verdicts.values() for v in own.values()):
        return step.settings.least_sd_share  # exploring is the cheap levels' job
    least = _explorable(step)
    return 1.0 if least == 1 else float(least ** step.state.rng.random())
