"""With many workers, one fit and one search serve several trials.

A batch is a small share of the trials in flight, so it is handed out before most of their results
are back. No worker waits for it to finish.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import cycle, islice

import numpy as np

from distopt.acquisition.feasibility import LIKELY
from distopt.acquisition.terms import log_expected_improvement
from distopt.problem.walking import allowed_among
from distopt.proposers.default.improvement import Improvement
from distopt.proposers.default.settings import Settings
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

FEWEST_CANDIDATES = 100  # in a pool


@dataclass
class Batch:
    points: deque[tuple[Array, Kind]] = field(default_factory=deque)
    stale_at: int = 0  # the number of results at which what is left of it is dropped


def size(state: State, settings: Settings) -> int:
    """Of the next batch; 0 if a trial deserves a search of its own. When many workers are free at
    once and no result comes in between, each batch doubles what they have been given."""
    runs, trials = state.observations.runs, len(state.history.trials)
    if state.cache.get("burst", [None])[0] != runs:
        state.cache["burst"] = runs, trials
    since_result = trials - state.cache["burst"][1]
    pending = len(state.history.pending)
    share = settings.batch_share * pending if pending >= settings.many_pending else 0
    wanted = max(share, since_result)
    if wanted < settings.smallest_batch:
        return 0
    return int(min(wanted, settings.largest_batch, max(state.runs_left, 1)))


def plan(state: State, searches: dict[Kind, Improvement | None], size: int) -> None:
    """The searches take turns."""
    batch = state.cache[Batch] = Batch(stale_at=state.observations.runs + size)
    pools = [(kind, Pool(own, size)) for kind, own in searches.items() if own]
    for kind, pool in islice(cycle(pools), size):
        if (x := pool.pick()) is not None:
            batch.points.append((x, kind))
            for _, other in pools:
                other.keep_away_from(x)


def next_of(state: State) -> Proposal | None:
    batch = state.cached(Batch, Batch)
    if state.noisy or state.observations.runs > batch.stale_at:
        batch.points.clear()
    while batch.points and state.problem.target in state.free:
        x, kind = batch.points.popleft()
        if proposal := state.new(x[None], kind):
            return proposal
    return None


class Pool:
    """The candidates of one search, to be picked greedily. Each pick counts as pending for the
    next, which takes one step of a pivoted Cholesky factorization of their covariance."""

    def __init__(self, search: Improvement, most: int) -> None:
        X = search.found[0]
        if len(allowed := allowed_among(search.step.state.problem, X)):
            X = allowed
        self._search, self._X = search, (X := X[: FEWEST_CANDIDATES + 3 * most])
        self._space, self._incumbent = search.region.space, search.incumbent
        self._mean, self._covariance = search.model.mean(X), search.model.covariance(X, X)
        self._feasibility = search.feasibility(X)
        self._safety = self._feasibility + search.success(X)
        self._nearest = self._space.distances(X, search.pending).min(axis=1, initial=np.inf)
        self._variance = self._covariance.diagonal().copy()
        self._round_off = 1e-9 * max(self._variance.max(), 1e-200)
        self._factor, self._rank = np.zeros((most, len(X))), 0
        self._open = np.ones(len(X), dtype=bool)

    def pick(self) -> Array | None:
        value, sd = self._safety, np.sqrt(np.maximum(self._variance, 0))
        if self._search.feasible:
            value = value + log_expected_improvement(self._mean, sd, self._incumbent)
        order = np.argsort(-self._search.spaced(value, self._nearest))
        for best in order[self._open[order]]:
            self._open[best] = False
            if self._search.step.state.new(self._X[[best]], Kind.GLOBAL):
                break
        else:
            return None
        known = self._factor[: self._rank]
        column = self._covariance[best] - known[:, best] @ known
        column /= math.sqrt(sd[best] ** 2 + self._round_off)
        # Round-off may make a correlation exceed 1, and that would grow with each pick.
        self._factor[self._rank] = np.clip(column, -sd, sd)
        self._variance -= self._factor[self._rank] ** 2
        self._rank += 1
        if self._feasibility[best] > LIKELY:
            self._incumbent = min(self._incumbent, self._mean[best])
        return np.asarray(self._X[best])

    def keep_away_from(self, x: Array) -> None:
        self._nearest = np.minimum(self._nearest, self._space.distances(self._X, x[None])[:, 0])
