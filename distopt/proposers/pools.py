"""Proposers that choose from a pool of points, by prediction and by distance to the points tried.
They need no uncertainty, so they take any regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distopt.acquisition.context import Context
from distopt.acquisition.criteria import PredictedValue
from distopt.acquisition.search import search
from distopt.errors import unknown, whole_fields
from distopt.inference.model import modelling
from distopt.inference.surrogate import FittedSurrogate, fitted_surrogate
from distopt.models.columns import OneHot
from distopt.problem.space import Space
from distopt.problem.walking import allowed_among
from distopt.proposers.filling import fill
from distopt.proposers.requirements import require_surrogate
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

METRICS = ("euclidean", "cosine")
RECENT = 2000  # points to keep away from; bounds the cost of a step


@dataclass(frozen=True)
class Pareto:
    """EEPA (Anahideh 2018, 2.4.1, 3.3 and 3.4). Each `batch` of points comes from one front of a
    low prediction against a large distance: first its lowest point, then its most remote ones.

    Each batch has a pool of its own: `pool` random points and, with `centroids`, the centres of a
    regression tree's leaves. "cosine" measures angles from the middle of the space. Variables
    that the surrogate has screened out do not count towards a distance.
    """

    metric: str = "euclidean"
    centroids: bool = True
    pool: int = 1000
    batch: int = 3

    def __post_init__(self) -> None:
        if self.metric not in METRICS:
            raise unknown("metric", self.metric, METRICS)
        whole_fields(self, pool=1, batch=1)

    def check(self, surrogate: Any) -> None:
        require_surrogate(surrogate, "Pareto")

    @modelling()
    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        stage, turn = divmod(_proposed(state), self.batch)
        context = Context(state, fitted_surrogate(state, stage))
        fitted, tried = context.fitted, state.observations.X[-RECENT:]
        if turn == 0 or self not in state.cache:
            X = state.space.sample(self.pool, np.random.default_rng([state.seed, stage, 2]))
            X = np.vstack([_centroids(state, fitted), X]) if self.centroids else X
            state.cache[self] = allowed_among(state.problem, X)
        X = state.cache[self]
        if not len(X):
            return fill(state)
        if turn == 0:
            order = np.argsort(-PredictedValue().acquisition(context)(X), kind="stable")
            return state.new(context.distinct(X[order]), Kind.EXPLOIT) or fill(state)
        X = X[_safe(context, X)]
        gaps = distances(state.space, X, tried, self.metric, getattr(fitted.model, "active_", None))
        front = pareto_front(fitted.mean(X), gaps[:, :-turn].min(axis=1, initial=np.inf))
        order = np.lexsort([-gaps.min(axis=1), ~np.isin(np.arange(len(X)), front)])
        return state.new(context.distinct(X[order]), Kind.EXPLORE) or fill(state)


@dataclass(frozen=True)
class HalfAndHalf:
    """SPO's sequential step (Echtenbruck 2020, 2.2). Every other point is the surrogate's own
    minimum. The rest are the best predicted of the `shortlist` most remote of `pool` points."""

    pool: int = 200
    shortlist: int = 20

    def __post_init__(self) -> None:
        whole_fields(self, pool=1, shortlist=1)

    def check(self, surrogate: Any) -> None:
        require_surrogate(surrogate, "HalfAndHalf")

    @modelling()
    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        stage, turn = divmod(_proposed(state), 2)
        context = Context(state, fitted_surrogate(state, stage))
        worth = PredictedValue().acquisition(context)
        if turn == 0:
            ranked, _ = search(worth, state.problem, state.rng, context.leaders)
            return state.new(context.distinct(ranked), Kind.EXPLOIT) or fill(state)
        X = allowed_among(state.problem, state.space.sample(self.pool, state.rng))
        if len(X):
            X = X[_safe(context, X)]
            gaps = state.space.distances(X, state.observations.X[-RECENT:]).min(axis=1)
            X = X[np.argsort(-gaps)[: self.shortlist]]
            X = X[np.argsort(-worth(X))]
        return state.new(context.distinct(X), Kind.EXPLORE) or fill(state)


def pareto_front(heights: Array, gaps: Array) -> Indices:
    """The rows for which no other is both as low and as remote."""
    order = np.lexsort([-gaps, heights])
    record = np.maximum.accumulate(np.append(-np.inf, gaps[order]))[:-1]
    return order[gaps[order] > record]


def distances(space: Space, A: Array, B: Array, metric: str, active: Any = None) -> Array:
    """Between rows, over the `active` columns: squared if Euclidean, else 1 less the cosine."""
    if active is not None and active.any():
        A, B = np.where(active, A, 0.5), np.where(active, B, 0.5)
    squares = space.distances(A, B)
    if metric == "euclidean":
        return squares
    # From the middle, where every level of a choice is equally far: the law of cosines.
    levels = space.sizes[space.categorical & (True if active is None else active)]
    a, b = (
        ((X[:, ~space.categorical] - 0.5) ** 2).sum(axis=1) + (1 - 1 / levels).sum() / 2
        for X in (A, B)
    )
    return np.asarray(1 - (a[:, None] + b - squares) / (2 * np.sqrt(np.outer(a, b)) + 1e-12))


def _proposed(state: State) -> int:
    kinds = (Kind.EXPLOIT, Kind.EXPLORE, Kind.SPACE_FILLING)
    return sum(len(state.history.by_kind[kind]) for kind in kinds)


def _safe(context: Context, X: Array) -> Indices:
    """The rows that are safe enough, or else the safest."""
    shortfall = context.shortfall(X)
    return np.flatnonzero(shortfall == shortfall.min())


def _centroids(state: State, fitted: FittedSurrogate) -> Array:
    """Finds the centroids of the leaves of a regression tree."""
    from distopt.models.mars import leaves  # here, as it loads scikit-learn

    space, X = state.space, state.observations.X[fitted.rows]
    heights = fitted.transformation(state.observations.objective.mean[fitted.rows]) - fitted.centre
    groups = [X[rows] for rows in leaves(OneHot(X, space.categorical)(X), heights / fitted.scale)]
    return np.array([space.centroid(group) for group in groups])
