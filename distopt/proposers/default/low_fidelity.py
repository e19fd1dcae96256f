"""A step of search on the cheap levels alone.

The target's own steps keep close to its few points, because away from them the difference between
the levels is uncertain. A cheap run cannot remove that variance, but need not fear it either. So
here the difference is taken as known, and only the cheap level's variance counts.
"""

import math

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.autoregressive import Autoregressive
from distopt.gp.fitted import FittedGP
from distopt.problem.region import Region
from distopt.proposers.default.fidelity_selection import best_level, cost_of, payable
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
            return super().predict(X)
        return self.mean(X), abs(prior.rho) * prior.lower.predict(X)[1]


def low_fidelity_step(step: Step, rival: float) -> Proposal | None:
    """A cheap run that promises more for its cost than a target run that promises `rival`."""
    state, models, settings = step.state, step.models, step.settings
    if not settings.low_fidelity_search or not payable(step):
        return None
    chains = [models.chain(models.whole, response) for response in state.problem.responses]
    objective = _KnownDifference(**vars(models.with_pending(chains[0])))
    if not isinstance(objective.posterior.prior, Autoregressive):
        return None
    constraints = [
        (_KnownDifference(**vars(model)), limits)
        for model, limits in constraints_in(models, models.whole)
    ]
    below = list(chains[0])[-2]
    feasibility, success = log_feasibility(constraints), log_success(models, below)

    def safety(X: Array) -> Array:
        return feasibility(X) + success(X)

    cheap, target = state.history.observations[below], state.observations
    rows = np.union1d(models.whole.rows[below], models.training[below].pending)
    known = np.vstack([cheap.X[rows[cheap.eligible[rows]]], target.X[target.feasible]])
    values = np.where(safety(known) > math.log(0.5), objective.mean(known), np.inf)
    near, incumbent = known[np.argsort(values)[:3]], values.min(initial=np.inf)
    lead = descend(objective, constraints, near[0], Region.whole(state.space))
    # What the means already foresee takes no cheap run to find, so a run has to beat that.
    if success(lead)[0] > math.log(0.5) and all(
        low - SLACK <= model.mean(lead)[0] <= high + SLACK for model, (low, high) in constraints
    ):
        incumbent = min(incumbent, objective.mean(lead)[0])

    def promise(X: Array) -> Array:
        if incumbent == np.inf:
            return safety(X)
        return safety(X) + log_expected_improvement(*objective.predict(X), incumbent)

    ranked, promised = search(promise, state.problem, state.rng, np.vstack([near, lead]))
    level = best_level(step, ranked[0], chains, prize=-math.inf)
    gain = objective.in_output_units(math.exp(promised[0]))
    runs = cost_of(state, models.target) / cost_of(state, level)  # for the price of the rival
    worth = incumbent == np.inf or settings.cheap_bonus * gain * runs > rival
    return state.new(ranked, Kind.LOW_FIDELITY, level) if worth and level != models.target else None
