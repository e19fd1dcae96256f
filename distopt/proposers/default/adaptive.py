"""The default proposer. docs/method.md explains it."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from distopt.acquisition.search import candidates
from distopt.inference.model_set import ModelSet
from distopt.inference.screening import hopeless
from distopt.proposers.default.fidelity_selection import payable
from distopt.proposers.default.improvement import FEW_PENDING, Improvement
from distopt.proposers.default.initial_design import still_designing
from distopt.proposers.default.top_two import TopTwo
from distopt.proposers.default.trust_region import centres, neighbourhood
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind

# A basin is left when a step promises less than this share of what the search has gained on its
# design. The last digits wait until the end, since a better basin may turn up before then.
SETTLED = 1e-4
CONVERGED = 1e-7
CLOSING_SHARE = 0.15  # of the runs: all of these are local
BEHIND = 0.01  # another basin is left when a step promises less than this share of its lag
BASINS = 30  # looked at in one step
MOST_FITS = 2  # of local models, in one step
LONGEST_REST = 8  # results, before settled basins are looked at again


@dataclass(frozen=True)
class Adaptive:
    """Takes turns between a model of one basin and one of the whole space. Under noise, runs
    wherever that best tells the favourite from its challenger."""

    def propose(self, state: State) -> Proposal | None:
        models = ModelSet(state.history, state.cache)
        for name, verdict in models.verdicts.items():
            if verdict.dropped:
                state.warn(f"Fidelity {name!r} was set aside: {verdict.dropped}.")
        training, at_target = models.training[models.target], models.target in state.free
        # Many workers start long before enough results are back to steer them.
        too_early = len(training.rows) <= min(state.space.dim, len(training.pending))
        if not len(training.ranked) or (too_early and not models.trusted):
            return fill(state)
        if state.problem.budget is None:
            if not at_target:
                return _spare_run(state, models)
        elif still_designing(state) or not (at_target or payable(state, models)):
            return None
        if state.noisy:
            return TopTwo.of(state).fresh or fill(state)
        if step := _local_step(state, models):
            proposal = step.proposal(Kind.LOCAL)
            if proposal or not at_target:
                return proposal
        return _global_step(state, models).proposal(Kind.GLOBAL) or fill(state)


def _local_step(state: State, models: ModelSet) -> Improvement | None:
    """A step in the best basin that still promises something, if it is a local step's turn."""
    tally, left = state.tally, state.runs_left
    runs = tally.runs - tally.earlier + left
    closing = left <= max(CLOSING_SHARE * runs, min(state.space.dim + 2, runs / 4)) < math.inf
    last = next(t for t in reversed(state.history.trials) if t.fidelity == models.target)
    # Up to the end, a cheap level may point to a better basin, which only a global step can reach.
    if last.kind is Kind.LOCAL and (models.trusted or not closing):
        return None
    training, gained = models.training[models.target], _gained(models)
    # With many trials in flight, a basin's points change at every step, but its verdict seldom
    # does. So a look that found nothing holds for some steps, unless the best value moves.
    rests: dict[bool, tuple[int, float]] = state.cached("rests", dict)
    (until, then), best = rests.get(closing, (0, 0.0)), float(tally.mean[training.ranked[0], 0])
    if tally.runs < until and abs(best - then) <= SETTLED * gained:
        return None
    step = _promising(state, models, gained, closing)
    rest = 0 if step else min(len(training.pending) - FEW_PENDING, LONGEST_REST)
    rests[closing] = tally.runs + rest, best
    return step


def _promising(state: State, models: ModelSet, gained: float, closing: bool) -> Improvement | None:
    tally = state.tally
    y, best = tally.mean[:, 0], models.training[models.target].ranked[0]
    # By the row of a basin's centre: what a step there promised, and given which runs.
    promises: dict[int, tuple[list[int], float]] = state.cached("promises", dict)
    fits = 0
    for centre in islice(centres(models), BASINS):
        given, promise = promises.get(centre, ([], math.inf))
        least = (CONVERGED if closing else SETTLED) * gained
        if centre != best:
            least = max(SETTLED * gained, BEHIND * abs(y[centre] - y[best]))
            if promise <= least:
                continue
        view, region = neighbourhood(models, tally.X[centre], "best" if centre == best else "other")
        pending = models.training[models.target].pending
        in_flight = pending[region.holds(state.space, tally.X[pending])]
        newest = [view.rows[models.target].max(), *in_flight]
        if promise <= least and newest == given:
            continue
        step = Improvement(state, models, view, np.array([centre]), region)
        promises[centre] = newest, step.gain
        if step.gain > least:
            return step
        if (fits := fits + 1) == MOST_FITS:
            break
    return None


def _global_step(state: State, models: ModelSet) -> Improvement:
    near = models.training[models.target].ranked[:5]
    return Improvement(state, models, models.whole, near)


def _spare_run(state: State, models: ModelSet) -> Proposal | None:
    """Without a budget the machines are paid for, so a cheap worker always gets the most
    promising point that its level has not been near."""
    name = next((n for n in state.free if not hopeless(state.history.tallies[n])), None)
    if name is None:
        return None
    step, tried = _global_step(state, models), state.history.tallies[name].X[-2000:]
    X = candidates(state.space, state.rng, step.near, step.region, 300)
    nearest = state.space.distances(X, tried).min(axis=1, initial=state.space.dim)
    # Mere ranks, since a confident model's log values would drown any distance.
    ranks = (-step(X)).argsort().argsort() + 1
    ranked = X[np.argsort(ranks / (np.sqrt(nearest) + 1e-12))]
    return state.new(ranked, Kind.SPARE_WORKER, name) or fill(state, fidelity=name)


def _gained(models: ModelSet) -> float:
    """How far the best value is below the design's third best; its best may have been lucky."""
    training = models.training[models.target]
    y, design = training.tally.mean[:, 0], training.rows[: 2 * models.space.dim + 2]
    return float(np.sort(np.abs(y[design] - y[training.ranked[0]]))[:3][-1])
