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
from distopt.gp.autoregressive import Stacked
from distopt.gp.fitted import Surface
from distopt.inference.model_set import Beliefs
from distopt.proposers.default.fidelity_selection import CHEAP_BONUS, best_level, cost_of, payable
from distopt.state import Proposal, State
from distopt.util.arrays import Array

LOOKOUT = "lookout"
SLACK = 1e-4  # by which the optimum of the means may miss a limit, in the surface's units


def lookout(state: State, beliefs: Beliefs, rival: float) -> Proposal | None:
    """A cheap run that promises more for its cost than a target run that promises `rival`."""
    if not payable(state, beliefs):
        return None
    chains = [beliefs.chain(beliefs.whole, k) for k in range(len(state.problem.outputs))]
    objective = beliefs.expecting(chains[0])
    if not isinstance(objective.posterior.prior, Stacked):
        return None
    below, constraints = list(chains[0])[-2], constraints_in(beliefs, beliefs.whole)
    tally, success = state.history.tallies[below], log_success(beliefs, below)
    feasibility = log_feasibility(constraints, _seen)

    def safety(X: Array) -> Array:
        return feasibility(X) + success(X)

    rows = np.union1d(beliefs.whole.rows[below], beliefs.evidence[below].pending)
    known = np.vstack([tally.X[rows[tally.eligible[rows]]], state.tally.X[state.tally.feasible]])
    values = np.where(safety(known) > math.log(0.5), objective.mean(known), np.inf)
    near, bar = known[np.argsort(values)[:3]], values.min(initial=np.inf)
    lead = descend(objective, constraints, state.space, near[0], Region.whole(state.space))
    # What the means already foresee takes no cheap run to find, so a run has to beat that.
    if success(lead)[0] > math.log(0.5) and all(
        low - SLACK <= surface.mean(lead)[0] <= high + SLACK for surface, (low, high) in constraints
    ):
        bar = min(bar, objective.mean(lead)[0])

    def promise(X: Array) -> Array:
        return safety(X) + (
            log_expected_improvement(*_seen(objective, X), bar) if bar < np.inf else 0
        )

    ranked, promised = search(promise, state.problem, state.rng, np.vstack([near, lead]))
    level = best_level(state, beliefs, ranked[0], chains, prize=-math.inf)
    gain = objective.in_output_units(math.exp(promised[0]))
    runs = cost_of(state, beliefs.target) / cost_of(state, level)  # for the price of the rival
    worth = bar == np.inf or CHEAP_BONUS * gain * runs > rival
    return state.new(ranked, LOOKOUT, level) if worth and level != beliefs.target else None


def _seen(surface: Surface, X: Array) -> tuple[Array, Array]:
    """The target's mean, with only the doubt that it takes over from the level below."""
    prior = surface.posterior.prior
    if not isinstance(prior, Stacked):
        return surface.predict(X)
    return surface.mean(X), abs(prior.rho) * prior.lower.predict(X)[1]
