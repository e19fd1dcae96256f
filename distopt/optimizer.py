"""The ask/tell optimizer, for a user's own loop. It needs no Ray."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from distopt.engine import Engine
from distopt.errors import InputError, whole
from distopt.methods import Method, compose
from distopt.problem.definition import Limits, Problem
from distopt.problem.space import Params
from distopt.problem.variables import Variable
from distopt.result import Result
from distopt.state import Proposal, ReplicationRule
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial

T = TypeVar("T")

BUDGET_SPENT = "budget spent"
EXHAUSTED = "space exhausted: every point has been evaluated"


class Optimizer:
    """Hands out trials with `ask`, and takes their results in any order with `tell`."""

    def __init__(
        self,
        space: Mapping[str, Variable],
        budget: float | None = None,
        *,
        seed: int | None = None,
        method: str | Method = "auto",
        noisy: bool | None = None,
        replication: str | int | ReplicationRule = "auto",
        objective: str = "objective",
        direction: str = "minimize",
        constraints: Mapping[str, Limits] | None = None,
        allowed: Callable[[Params], bool] | None = None,
        fidelities: Mapping[str, float | None] | None = None,
        initial: Any = None,
        stop: Any = None,
    ) -> None:
        problem = Problem.define(
            space,
            budget=budget,
            objective=objective,
            direction=direction,
            constraints=constraints,
            fidelities=fidelities,
            noisy=noisy,
            allowed=allowed,
        )
        seed = secrets.randbits(32) if seed is None else whole("seed", seed, least=0)
        self.engine = Engine(problem, compose(method, replication, stop), seed)
        if initial is not None:
            self._take_earlier(initial)

    def ask(
        self, fidelities: Iterable[str] | None = None, *, horizon: float = math.inf
    ) -> Trial | None:
        """The next trial, or None if there is nothing to hand out just now.

        `fidelities` are those that have a free worker. `horizon` is the number of target runs
        expected to start before a deadline, so that the last of them can confirm the answer.
        """
        return self.engine.ask(fidelities, horizon=horizon)

    def tell(self, trial: Trial | int, result: object) -> None:
        """Records a number, or a dict of outputs. Anything else is recorded as a failure."""
        known = self._awaited(trial)
        if not isinstance(result, Outcome):
            result = Outcome.of(result, self.engine.problem.required(known.fidelity))
        self.engine.tell(known.id, result)

    def fail(self, trial: Trial | int, error: object = "failed") -> None:
        """Records that the trial gave no result, and why."""
        self.tell(trial, Outcome("failed", error=str(error) or repr(error)))

    @property
    def done(self) -> bool:
        """True once no trial will ever follow. Some may still be pending."""
        return self.engine.done

    def result(self) -> Result:
        """The answer so far."""
        return self.engine.result()

    def _awaited(self, trial: Trial | int) -> Trial:
        if isinstance(trial, int | np.integer):
            return self.engine.history.awaited(int(trial))
        if not isinstance(trial, Trial):
            raise InputError(f"Unknown trial {trial!r}: pass the trial that ask() returned.")
        known = self.engine.history.awaited(trial.id)
        if known.seed != trial.seed:
            raise InputError(f"Unknown trial {trial.id}: another optimizer handed it out.")
        return known

    def _take_earlier(self, source: Any) -> None:
        from distopt.runs import read_runs

        for run in read_runs(source, self.engine.problem):
            trial = self.engine.add(Proposal(run.params, run.fidelity, Kind.EARLIER), run.seed)
            self.tell(trial, run.outcome or Outcome("failed", error="The row has no result."))
