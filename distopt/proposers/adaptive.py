"""The default proposer. docs/method.md explains it, and what each part of it earns."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from distopt.beliefs import Beliefs, hopeless
from distopt.proposers.basins import centres, neighbourhood
from distopt.proposers.duel import Duel
from distopt.proposers.filling import fill
from distopt.proposers.improvement import Improvement
from distopt.proposers.scouting import still_scouting
from distopt.proposers.search import Region, candidates
from distopt.proposers.spending import payable
from distopt.state import Proposal, State

LOCAL, GLOBAL = "local", "global"
# A basin is left when a step promises less than this share of what the search has gained on its
# design. The last digits wait until the end, since a better basin may turn up before then.
SETTLED = 1e-4
CONVERGED = 1e-7
BEHIND = 0.01  # another basin is left when a step promises less than this share of its lag
CLOSING_SHARE = 0.15  # of the runs: all of them are local
BASINS = 30  # looked at in one step
MOST_FITS = 2  # local models in one step
LOCALS = 1
MARGIN = 0.05


@dataclass(frozen=True)
class Adaptive:
    """Takes turns between a model of the whole space and one of a basin. Under noise, runs
    wherever that best tells the favourite from its challenger."""

    def propose(self, state: State) -> Proposal | None:
        beliefs = Duel.of(state).beliefs if state.noisy else Beliefs(state.history, state.cache)
        for name, verdict in beliefs.verdicts.items():
            if verdict.dropped:
                state.warn(f"Fidelity {name!r} was set aside: {verdict.dropped}.")
        evidence, at_target = beliefs.evidence[beliefs.target], beliefs.target in state.free
        too_early = len(evidence.rows) <= min(state.space.dim, len(evidence.pending))
        if not len(evidence.ranked) or (too_early and not beliefs.verdicts):
            return fill(state)
        if not at_target and state.problem.budget is None:
            return _spare_run(state, beliefs)
        if not at_target and not payable(state, beliefs):
            return None
        if state.problem.budget is not None and still_scouting(state):
            return None
        if state.noisy:
            return Duel.of(state).fresh or fill(state)
        if step := _local_step(state, beliefs):
            if (proposal := step.proposal(LOCAL)) or not at_target:
                return proposal
        return _global_step(state, beliefs).proposal(GLOBAL) or fill(state)


def _global_step(state: State, beliefs: Beliefs) -> Improvement:
    near = beliefs.evidence[beliefs.target].ranked[:5]
    promise = state.cached("promises", dict).get(near[0], (0, np.inf))[1]
    margin = MARGIN if promise <= SETTLED * _gained(beliefs) else 0.0
    return Improvement(state, beliefs, beliefs.whole, near, Region.whole(state.space), margin)


def _gained(beliefs: Beliefs) -> float:
    """How far the best value is below the design's third best; its best may have been lucky."""
    evidence = beliefs.evidence[beliefs.target]
    y, design = evidence.tally.mean[:, 0], evidence.rows[: 2 * beliefs.space.dim + 2]
    return float(np.sort(np.abs(y[design] - y[evidence.ranked[0]]))[:3][-1])


def _local_step(state: State, beliefs: Beliefs) -> Improvement | None:
    """A step in the best basin that still promises something, if it is a local step's turn."""
    tally, evidence, dim = state.tally, beliefs.evidence[beliefs.target], state.space.dim
    runs, left = tally.runs + state.runs_left, state.runs_left
    closing = left <= max(CLOSING_SHARE * runs, min(dim + 2, runs / 4)) < np.inf
    if not closing and all(t.reason == LOCAL for t in state.history.trials[-LOCALS:]):
        return None
    y, best = tally.mean[:, 0], evidence.ranked[0]
    gained = _gained(beliefs)
    # What each basin promised when it last had these neighbours, with no run in flight there.
    promises: dict[int, tuple[int, float]] = state.cached("promises", dict)
    fits = 0
    for centre in islice(centres(beliefs), BASINS):
        least = (CONVERGED if closing else SETTLED) * gained
        if centre != best:
            least = max(SETTLED * gained, BEHIND * abs(y[centre] - y[best]))
            if centre in promises and promises[centre][1] <= least:
                continue
        view, region = neighbourhood(
            beliefs, tally.X[centre], "best" if centre == best else "other"
        )
        newest = int(view.rows[beliefs.target].max())
        if centre in promises and promises[centre][0] == newest and promises[centre][1] <= least:
            continue
        step = Improvement(state, beliefs, view, np.array([centre]), region)
        if not len(step.pending):
            promises[centre] = newest, step.gain
        if step.gain > least:
            return step
        if (fits := fits + 1) == MOST_FITS:
            break
    return None


def _spare_run(state: State, beliefs: Beliefs) -> Proposal | None:
    """Without a budget the machines are paid for, so a cheap worker always gets the most
    promising point that its level has not been near."""
    name = next((n for n in state.free if not hopeless(state.history.tallies[n])), None)
    if name is None:
        return None
    step, tried = _global_step(state, beliefs), state.history.tallies[name].X[-2000:]
    X = candidates(state.space, state.rng, step.near, step.region, 300)
    nearest = state.space.distances(X, tried).min(axis=1, initial=state.space.dim)
    # Mere ranks, since a confident model's log values would drown any distance.
    ranks = (-step(X)).argsort().argsort() + 1
    ranked = X[np.argsort(ranks / (np.sqrt(nearest) + 1e-12))]
    return state.new(ranked, "spare worker", name) or fill(state, fidelity=name)
