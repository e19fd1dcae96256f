"""New points without a model: at random, or as far as can be from the others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopt.problem.satisfiable import draws
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

RECENT = 500  # points to keep away from; bounds the cost of a step


@dataclass(frozen=True)
class RandomSearch:
    """The baseline: every allowed point that has not been tried is equally likely."""

    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        found = (state.new(X, Kind.RANDOM) for X in _draws(state, first=2))
        return next(filter(None, found), None)


def fill(state: State, reason: Kind = Kind.SPACE_FILLING, fidelity: str = "") -> Proposal | None:
    """A point far from those tried, by default at the target. None if there is no new point."""
    fidelity = fidelity or state.problem.target
    if fidelity not in state.free:
        return None
    tried = state.history.observations[fidelity].X[-RECENT:]
    for X in _draws(state, first=64):
        if len(tried) and len(X) <= 1000:
            X = X[np.argsort(-state.space.distances(X, tried).min(axis=1))]
        if proposal := state.new(X, reason, fidelity):
            return proposal
    return None


def _draws(state: State, first: int) -> Iterator[Array]:
    known = [seen.X[seen.eligible][-RECENT:] for seen in state.history.observations.values()]
    return draws(state.problem, np.vstack(known), state.rng, first)
