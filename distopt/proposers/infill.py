"""The general form of EGO: fit a surrogate, then search for the point that a criterion prefers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distopt.acquisition.context import Context
from distopt.acquisition.criteria import Criterion, ExpectedImprovement
from distopt.acquisition.search import Acquisition, search
from distopt.errors import InputError, whole
from distopt.inference.model import modelling
from distopt.inference.surrogate import fitted_surrogate
from distopt.problem.definition import Problem
from distopt.proposers.filling import fill
from distopt.proposers.requirements import require_surrogate
from distopt.state import Proposal, State
from distopt.util.arrays import Array

Search = Callable[[Acquisition, Problem, np.random.Generator, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Infill:
    """With `stage`, that many points in a row come from one fit (Schonlau 1997, 5.3). No worker
    waits for a stage to end: the next fit takes whatever results are in by then."""

    criterion: Criterion = field(default_factory=ExpectedImprovement)
    search: Search = field(default=search)
    stage: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.criterion, Criterion) or isinstance(self.criterion, type):
            raise InputError(
                "criterion must be ExpectedImprovement(), ProbabilityOfImprovement(), "
                f"LowerBound() or PredictedValue(), not {self.criterion!r}."
            )
        if not callable(self.search) or isinstance(self.search, type):
            raise InputError(f"search must be left out, or FocusSearch(), not {self.search!r}.")
        if self.stage is not None:
            whole("stage", self.stage, least=1)

    def check(self, surrogate: Any) -> None:
        criterion = self.criterion
        require_surrogate(surrogate, type(criterion).__name__, criterion.needs_uncertainty)

    @modelling()
    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        reason = self.criterion.reason
        stage = self.stage and len(state.history.by_kind[reason]) // self.stage
        context = Context(state, fitted_surrogate(state, stage))
        acquisition = self.criterion.acquisition(context)
        ranked, _ = self.search(acquisition, state.problem, state.rng, context.leaders)
        return state.new(context.distinct(ranked), reason) or fill(state)
