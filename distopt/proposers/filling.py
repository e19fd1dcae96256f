"""New points without a model: at random, or as far as can be from the others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.space import Space
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

MOST_DRAWS = 100_000  # a space up to this size is gone through whole before we give up on it
RECENT = 500  # points to keep away from; bounds the cost of a step


@dataclass(frozen=True)
class RandomSearch:
    """The baseline: every allowed point that has not been tried is equally likely."""

    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        found = (state.new(X, Kind.RANDOM) for X in _draws(state.space, state.rng, first=2))
        return next(filter(None, found), None)


def fill(state: State, reason: Kind = Kind.SPACE_FILLING, fidelity: str = "") -> Proposal | None:
    """A point far from those tried, by default at the target. None if there is no new point."""
    fidelity = fidelity or state.problem.target
    if fidelity not in state.free:
        return None
    tried = state.history.observations[fidelity].X[-RECENT:]
    for X in _draws(state.space, state.rng, first=64):
        if len(tried) and len(X) <= 1000:
            X = X[np.argsort(-state.space.distances(X, tried).min(axis=1))]
        if proposal := state.new(X, reason, fidelity):
            return proposal
    return None


def require_allowed_point(problem: Problem) -> None:
    if problem.allowed is None:
        return
    space, tried = problem.space, 0
    for X in _draws(space, np.random.default_rng(0), first=16):
        if any(problem.allows(space.decode(x)) for x in X):
            return
        tried += len(X)
    raise InputError(
        f"allowed refused all of {tried} points tried. Loosen it, or narrow the ranges to where "
        "it holds. For an equality, work out one variable from the others in the simulator."
    )


def _draws(space: Space, rng: np.random.Generator, first: int) -> Iterator[Array]:
    yield space.sample(first, rng)
    yield space.sample(1000, rng)
    if space.size <= MOST_DRAWS:
        yield rng.permutation(space.every_point())
    else:
        yield from (space.sample(MOST_DRAWS // 20, rng) for _ in range(20))
