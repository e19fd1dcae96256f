"""The initial design at the target fidelity."""

from dataclasses import dataclass

import numpy as np

from distopt.errors import whole_fields
from distopt.problem.hypercube import latin_hypercube
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array


@dataclass(frozen=True)
class LatinHypercube:
    """Starts with `size` points at the target, or with `per_variable` points for each variable
    and two more, but at most half the budget. Earlier runs and `start` count towards them."""

    size: int | None = None
    per_variable: int = 2

    def __post_init__(self) -> None:
        whole_fields(self, per_variable=0)
        if self.size is not None:
            whole_fields(self, size=0)

    def start(self, state: State) -> Proposal | None:
        problem, size = state.problem, self.size
        if problem.target not in state.free:
            return None
        if size is None:
            size = self.per_variable * state.space.dim + 2
            size = int(min(size, max(state.budget.runs_for(0.5), 2)))
        return next_of(state, problem.target, size, hypercube(state, size))


def hypercube(state: State, size: int) -> Array:
    rng = np.random.default_rng([state.seed, 0, 1])
    return state.cached(("hypercube", size), lambda: latin_hypercube(state.space, size, rng))


def designed(state: State, fidelity: str) -> int:
    kinds = state.history.by_kind
    return sum(trial.fidelity == fidelity for trial in kinds[Kind.START] + kinds[Kind.DESIGN])


def next_of(state: State, fidelity: str, size: int, plan: Array) -> Proposal | None:
    """The next of the first `size` rows of `plan`. Each point that the user gave stands in
    for its nearest."""
    seen, plan = state.history.observations[fidelity], plan[:size]
    if seen.earlier + designed(state, fidelity) >= size:
        return None
    started = [t.point for t in state.history.by_kind[Kind.START] if t.fidelity == fidelity]
    for x in seen.X[seen.is_earlier | np.isin(seen.points, started)]:
        plan = np.delete(plan, state.space.distances(plan, x[None]).argmin(), axis=0)
    # Where `allowed` or rounding takes points away, others make up for them.
    return state.new(plan, Kind.DESIGN, fidelity) or fill(state, Kind.DESIGN, fidelity)
