"""The initial design."""

from dataclasses import dataclass

import numpy as np

from distopt.arrays import Array
from distopt.designs import latin_hypercube
from distopt.errors import whole
from distopt.history import EARLIER
from distopt.state import Proposal, State

DESIGN = "design"


@dataclass(frozen=True)
class LatinHypercube:
    """Starts with `size` points at the target, or with `per_variable` points for each variable
    and two more, but at most half the budget. Earlier runs count towards them."""

    size: int | None = None
    per_variable: int = 2

    def __post_init__(self) -> None:
        whole("size", self.size or 0, least=0)
        whole("per_variable", self.per_variable, least=0)

    def start(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        plan = state.cached(self, lambda: self._plan(state))
        return state.new(plan[len(state.history.by_reason[DESIGN]) :], DESIGN)

    def _plan(self, state: State) -> Array:
        problem, size = state.problem, self.size
        if size is None:
            size = self.per_variable * state.space.dim + 2
            if problem.budget is not None:
                runs = problem.budget / (problem.fidelities[problem.target] or 1)
                size = min(size, max(int(runs / 2), 2))
        earlier = {
            t.point for t in state.history.by_reason[EARLIER] if t.fidelity == problem.target
        }
        rng = np.random.default_rng([state.seed, 0, 1])
        return latin_hypercube(state.space, max(size - len(earlier), 0), rng)
