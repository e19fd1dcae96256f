"""The default's step with several objectives: the point that adds most hypervolume, and its level.

A pending run counts as a member of the front at its predicted values, so the next goes elsewhere.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import LIKELY, constraints_in, log_feasibility, log_success
from distopt.acquisition.hypervolume import LogExpectedHypervolumeImprovement
from distopt.acquisition.search import Acquisition, search
from distopt.acquisition.terms import log_within
from distopt.gp.fitted import FittedGP
from distopt.inference.model import modelling
from distopt.inference.shortlist import accepted, estimates
from distopt.problem.responses import Response
from distopt.proposers.default.fidelity_selection import best_level, plan_pairs, variance_removed
from distopt.proposers.default.noisy_limits import NoisyLimits
from distopt.proposers.default.step import Step
from distopt.proposers.filling import fill
from distopt.state import Proposal
from distopt.trials.seeds import NEW_SEED
from distopt.trials.trial import Kind
from distopt.util import pareto
from distopt.util.arrays import Array


def front_step(step: Step) -> Proposal | None:
    """None if the level that is worth its cost has no free worker."""
    state, models, seen = step.state, step.models, step.state.observations
    objectives, target = state.problem.responses.objectives, models.target
    fits = [models.with_pending(models.chain(models.whole, own)) for own in objectives]
    limits = NoisyLimits(step)
    values, chance = estimates(models, rows := models.at_target.ranked)
    pending = seen.X[models.at_target.pending]
    if len(pending):  # by models that do not take them as back, and so as sure
        feasibility = log_feasibility(constraints_in(models, models.whole, with_pending=False))
        pending = pending[feasibility(pending) > math.log(step.settings.pending_member)]
    known = np.vstack([values[accepted(chance)], _predicted(fits, pending)])
    X = np.vstack([seen.X[rows[accepted(chance)]], pending])
    gain = _Gain(step, target, fits, limits.log_accepted, X, known)
    if models.trusted and (level := _level(step, gain)) != target:
        return state.new(gain.ranked, Kind.FRONT, level)
    if target not in state.free:
        return None
    if not (proposal := state.new(gain.ranked, Kind.FRONT)):
        return fill(state)
    plan_pairs(step, proposal)
    return replace(proposal, seed=_seed(step))


@modelling()
def front_alone(step: Step, name: str) -> Proposal | None:
    """Before the target has run, a step on this cheap level as if it were the target."""
    models, seen = step.models, step.state.history.observations[name]
    chains = {response: models.alone(name, response) for response in models.responses}
    found = {response: models.with_pending(chain) for response, chain in chains.items() if chain}
    if not all(own in found for own in models.responses.objectives):
        return None
    fits = [found[own] for own in models.responses.objectives]
    feasibility = log_feasibility(
        [(found[c], found[c].own(c.limits)) for c in models.constraints if c in found]
    )
    X = seen.X[np.append(models.training[name].ranked, models.training[name].pending)]
    X = X[feasibility(X) > LIKELY] if len(X) else X
    gain = _Gain(step, name, fits, feasibility, X, _predicted(fits, X))
    return step.state.new(gain.ranked, Kind.LOW_FIDELITY, name)


def _level(step: Step, gain: "_Gain") -> str:
    """Only a target run adds a member. So a cheap one is worth no more than the share of the gain
    that is in doubt: once the models are good, the whole budget goes to filling the front."""
    x, target = gain.ranked[0], step.models.target
    doubts = list(gain.doubts(x))
    weights = {response: (doubt / sd) ** 2 for response, doubt, sd in doubts}
    stake = min(math.hypot(*(doubt for _, doubt, _ in doubts)), 1)
    shares = variance_removed(step, x, step.models.whole, weights)
    return best_level(step, x, {n: stake * share for n, share in shares.items()} | {target: 1.0})


def _seed(step: Step) -> int | None:
    """With common seeds, the newest, until it has had its runs. A model cannot tell what a few
    seeds add to every run from the mean."""
    state = step.state
    if not (state.problem.common_seeds and state.noisy):
        return None
    uses = Counter(t.seed for t in state.history.trials if t.fidelity == state.problem.target)
    newest = next(reversed(uses))
    return newest if uses[newest] < step.settings.front_seed_runs else NEW_SEED


class _Gain:
    """What a run at `level` would add to the front of the feasible points `X`, with these values.
    While there is none, it seeks feasibility."""

    def __init__(
        self,
        step: Step,
        level: str,
        fits: list[FittedGP],
        feasibility: Acquisition,
        X: Array,
        values: Array,
    ) -> None:
        self.step, self.fits, self.feasibility = step, fits, feasibility
        self.success, self.volume = log_success(step.models, level), None
        front = values[best := pareto.nondominated(values)]
        training = step.models.training[level]
        self.near = np.vstack([X[best], training.seen.X[training.ranked[: 5 - min(len(front), 5)]]])
        if len(front):
            least = [step.settings.least_span * fit.scale for fit in fits]
            reference = front.max(axis=0) + _margin(step) * np.maximum(np.ptp(front, axis=0), least)
            self.volume = LogExpectedHypervolumeImprovement(fits, front, reference)

    def __call__(self, X: Array) -> Array:
        return self.feasibility(X) + self.success(X) + (self.volume(X) if self.volume else 0)

    @cached_property
    def ranked(self) -> Array:
        state, steps = self.step.state, self.step.settings.front_steps
        return search(self, state.problem, state.rng, self.near, steps=steps)[0]

    def doubts(self, x: Array) -> Iterator[tuple[Response, float, float]]:
        """For each response that matters at `x`, the share of the gain that it puts in doubt, and
        its standard deviation."""
        models, X = self.step.models, x[None]
        now = [fit.predict(X) for fit in self.fits]
        for column, (mean, sd) in enumerate(now if self.volume else ()):
            assert self.volume
            better = [*now[:column], (mean - sd, sd), *now[column + 1 :]]
            change = (self.volume.given(better) - self.volume.given(now))[0]
            yield models.responses.objectives[column], min(change, 1), sd[0]
        for constraint in models.constraints:
            fit = models.with_pending(models.chain(models.whole, constraint))
            mean, sd = fit.predict(X)
            chance = math.exp(log_within(mean, sd, *fit.own(constraint.limits))[0])
            if chance < 0.99:
                yield constraint, math.sqrt(1 - chance), sd[0]


def _margin(step: Step) -> float:
    """How far the reference point lies beyond the front, in its ranges. At first that is far,
    which sends runs to the ends: a young front is short, and would otherwise only creep outwards.
    Earlier runs have no steps to count, so those on their own front stand in."""
    state, settings, seen = step.state, step.settings, step.state.observations
    earlier = seen.feasible[seen.is_earlier[seen.feasible]]
    steps = int(pareto.nondominated(seen.objective_means[earlier]).sum())
    steps += sum(t.fidelity == state.problem.target for t in state.history.by_kind[Kind.FRONT])
    age = steps / len(state.problem.objectives) / settings.margin_steps
    return pareto.MARGIN + settings.first_margin / (1 + age) ** 2


def _predicted(fits: list[FittedGP], X: Array) -> Array:
    if not len(X):
        return np.zeros((0, len(fits)))
    return np.column_stack([fit.plain(fit.mean(X)) for fit in fits])
