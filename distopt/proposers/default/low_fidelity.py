"""A step of search on the cheap levels alone.

The target's own steps keep close to its few points, because away from them the difference between
the levels is in doubt. A cheap run cannot remove that doubt, but need not fear it either. So here
the difference is taken as known, and only the cheap level's doubt counts.
"""

import math

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.search import Region, search
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.autoregressive import Autoregressive
from distopt.gp.fitted import FittedGP
from distopt.inference.model_set import ModelSet
from distopt.proposers.default.fidelity_selection import CHEAP_BONUS, best_level, cost_of, payable
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

SLACK = 1e-4  # by which the optimum of the means may miss a limit, in the model's units


def low_fidelity_step(state: State, models: ModelSet, rival: float) -> Proposal | None:
    """A cheap run that promises more for its cost than a target run that promises `rival`."""
    if not payable(state, models):
        return None
    chains = [models.chain(models.whole, k) for k in range(len(state.problem.outputs))]
    objective = models.expecting(chains[0])
    if not isinstance(objective.posterior.prior, Autoregressive):
        return None
    below, constraints = list(chains[0])[-2], constraints_in(models, models.whole)
    tally, success = state.history.tallies[below], log_success(models, below)
    feasibility = log_feasibility(constraints, _seen)

    def safety(X: Array) -> Array:
        return feasibility(X) + success(X)

    rows = np.union1d(models.whole.rows[below], models.training[below].pending)
    known = np.vstack([tally.X[rows[tally.eligible[rows]]], state.tally.X[state.tally.feasible]])
    values = np.where(safety(known) > math.log(0.5), objective.mean(known), np.inf)
    near, incumbent = known[np.argsort(values)[:3]], values.min(initial=np.inf)
    lead = descend(objective, constraints, state.space, near[0], Region.whole(state.space))
    # What the means already foresee takes no cheap run to find, so a run has to beat that.
    if success(lead)[0] > math.log(0.5) and all(
        low - SLACK <= model.mean(lead)[0] <= high + SLACK for model, (low, high) in constraints
    ):
        incumbent = min(incumbent, objective.mean(lead)[0])

    def promise(X: Array) -> Array:
        return safety(X) + (
            log_expected_improvement(*_seen(objective, X), incumbent) if incumbent < np.inf else 0
        )

    ranked, promised = search(promise, state.problem, state.rng, np.vstack([near, lead]))
    level = best_level(state, models, ranked[0], chains, prize=-math.inf)
    gain = objective.in_output_units(math.exp(promised[0]))
    runs = cost_of(state, models.target) / cost_of(state, level)  # for the price of the rival
    worth = incumbent == np.inf or CHEAP_BONUS * gain * runs > rival
    return state.new(ranked, Kind.LOW_FIDELITY, level) if worth and level != models.target else None


def _seen(model: FittedGP, X: Array) -> tuple[Array, Array]:
    """The target's mean, with only the doubt that it takes over from the level below."""
    prior = model.posterior.prior
    if not isinstance(prior, Autoregressive):
        return model.predict(X)
    return model.mean(X), abs(prior.rho) * prior.lower.predict(X)[1]
