"""A step of search on the cheap levels alone.

The target's own steps keep close to its few points, because away from them the difference between
the levels is uncertain. A cheap run cannot remove that variance, but need not fear it either. So
here the difference is taken as known, and only the cheap level's variance counts.
"""

import math
from collections.abc import Sequence

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import (
    LIKELY,
    Limited,
    constraints_in,
    log_feasibility,
    log_success,
)
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.autoregressive import Autoregressive
from distopt.gp.fitted import FittedGP
from distopt.inference.model import modelling
from distopt.problem.region import Region
from distopt.proposers.default.fidelity_selection import (
    best_level,
    cost_of,
    payable,
    variance_removed,
)
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

SLACK = 1e-4  # by which the optimum of the means may miss a limit, in the model's units


class _KnownDifference(FittedGP):
    """The target's mean, with only the variance that it takes over from the level below."""

    def predict(self, X: Array) -> tuple[Array, Array]:
        prior = self.posterior.prior
        if not isinstance(prior, Autoregressive):
            return self.mean(X), np.full(len(X), SLACK)
        return self.mean(X), abs(prior.rho) * prior.lower.predict(X)[1]


def low_fidelity_step(step: Step, rival: float | None = None) -> Proposal | None:
    """A cheap run that promises more for its cost than a target run that promises `rival`.

    Without one, it goes on from the last such step if the target has had no result since. That
    saves the search for a target run that would only be put off again.
    """
    rivals: dict[int, float] = step.state.cached("rival of the cheap levels", dict)
    runs = step.state.observations.runs
    rival = rivals.get(runs) if rival is None else rival
    rivals.clear()
    if rival is None or not (proposal := _cheap_run(step, rival)):
        return None
    rivals[runs] = rival
    return proposal


def _cheap_run(step: Step, rival: float) -> Proposal | None:
    state, models, settings = step.state, step.models, step.settings
    chain = models.chain(models.whole)
    if not settings.low_fidelity_search or not chain.keys() & payable(step):
        return None
    objective = _KnownDifference(**vars(models.with_pending(chain)))
    if not isinstance(objective.posterior.prior, Autoregressive):
        return None
    constraints = [
        (_KnownDifference(**vars(model)), limits)
        for model, limits in constraints_in(models, models.whole)
    ]
    ranked, gain = _most_promising(step, list(chain)[-2], objective, constraints)
    shares = variance_removed(step, ranked[0], models.whole, dict.fromkeys(models.responses, 1))
    level = best_level(step, ranked[0], shares | {models.target: 0})
    runs = cost_of(state, models.target) / cost_of(state, level)  # for the price of the rival
    if level == models.target or shares[level] < settings.negligible or gain * runs < rival:
        return None
    return state.new(ranked, Kind.LOW_FIDELITY, level)


@modelling()
def search_alone(step: Step, name: str) -> Proposal | None:
    """Before the target has run, a step on this level as if it were the target."""
    models = step.models
    chains = {response: models.alone(name, response) for response in models.responses}
    fits = {response: models.with_pending(chain) for response, chain in chains.items() if chain}
    if (objective := fits.pop(models.objective, None)) is None:
        return None
    constraints = [(fits[c], fits[c].own(c.limits)) for c in models.constraints if c in fits]
    ranked, gain = _most_promising(step, name, objective, constraints, foresee=False)
    if gain < step.settings.negligible * objective.scale:
        return None
    return step.state.new(ranked, Kind.LOW_FIDELITY, name)


def _most_promising(
    step: Step,
    level: str,
    objective: FittedGP,
    constraints: Sequence[Limited],
    foresee: bool = True,
) -> tuple[Array, float]:
    """Points by their expected improvement, and the first one's in the objective's units."""
    state, models = step.state, step.models
    feasibility, success = log_feasibility(constraints), log_success(models, level)

    def safety(X: Array) -> Array:
        return feasibility(X) + success(X)

    cheap, target = state.history.observations[level], state.observations
    rows = np.union1d(models.whole.rows[level], models.training[level].pending)
    known = np.vstack([cheap.X[rows[cheap.eligible[rows]]], target.X[target.feasible]])
    if not len(known):
        return state.space.sample(10, state.rng), math.inf
    values = np.where(safety(known) > LIKELY, objective.mean(known), np.inf)
    near, incumbent = known[np.argsort(values)[:3]], values.min(initial=np.inf)
    lead = descend(objective, constraints, near[0], Region.whole(state.space))
    # What the means already foresee takes no cheap run to find, so a run has to beat that.
    if (
        foresee
        and success(lead)[0] > LIKELY
        and all(
            low - SLACK <= model.mean(lead)[0] <= high + SLACK for model, (low, high) in constraints
        )
    ):
        incumbent = min(incumbent, objective.mean(lead)[0])

    def promise(X: Array) -> Array:
        if incumbent == np.inf:
            return safety(X)
        return safety(X) + log_expected_improvement(*objective.predict(X), incumbent)

    near, steps = np.vstack([near, lead]), step.settings.search_steps  # as befits a cheap run
    ranked, promised = search(promise, state.problem, state.rng, near, steps=steps)
    gain = objective.in_output_units(math.exp(promised[0]))
    return ranked, math.inf if incumbent == np.inf else gain
