"""The ask/tell optimizer, for a user's own loop. It needs no Ray."""

import math
import os
import secrets
from collections.abc import Iterable
from typing import Any

import numpy as np

from distopt.engine import Engine
from distopt.errors import InputError, whole
from distopt.methods import Method, compose  # noqa: F401  (for `get_type_hints` on `Optimizer`)
from distopt.options import OptimizerOptions, Options
from distopt.proposers.start import require_runnable_start
from distopt.result import Result
from distopt.state import Proposal
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.util.signatures import method_takes


class Optimizer:
    """Hands out trials with `ask`, and takes their results in any order with `tell`."""

    @method_takes(OptimizerOptions)
    def __init__(self, options: OptimizerOptions) -> None:
        """Sets up a study whose trials the caller runs."""
        self.engine = engine_for(options)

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


def engine_for(options: Options, **given: Any) -> Engine:
    """An engine that holds the earlier runs, if any. `given` is as for `Options.problem`."""
    problem = options.problem(**given)
    seed = secrets.randbits(32) if options.seed is None else whole("seed", options.seed, least=0)
    engine = Engine(problem, compose(options.method, options.replication, options.stop), seed)
    if options.initial is not None:
        from distopt.runs import read_runs

        for run in read_runs(options.initial, problem):
            trial = engine.add(Proposal(run.params, run.fidelity, Kind.EARLIER), run.seed)
            engine.tell(trial.id, run.outcome or Outcome("failed", error="The row has no result."))
    if not isinstance(getattr(options, "store", None), str | os.PathLike):
        require_runnable_start(engine.history)  # else the store does, which may have run it
    return engine
