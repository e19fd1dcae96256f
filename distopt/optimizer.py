"""The ask/tell optimizer, for a user's own loop. It needs no Ray."""

import math
import os
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distopt.engine import Engine
from distopt.errors import InputError, TemporaryError, whole
from distopt.methods import Method, compose  # noqa: F401  (for `get_type_hints` on `Optimizer`)
from distopt.options import OptimizerOptions, Options
from distopt.problem.space import Params
from distopt.proposers.start import require_runnable_start
from distopt.result import Result
from distopt.state import Proposal
from distopt.trials.history import BY_THE_USER
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.util.signatures import method_takes


class Optimizer:
    """Hands out trials with `ask`, and takes their results in any order with `tell`."""

    @method_takes(OptimizerOptions)
    def __init__(self, options: OptimizerOptions) -> None:
        """Sets up a study whose trials the caller runs."""
        self.engine = engine_for(options)
        self._again: dict[int, Trial] = {}  # after a `TemporaryError`

    def ask(
        self, fidelities: Iterable[str] | None = None, *, horizon: float = math.inf
    ) -> Trial | None:
        """The next trial, or None if there is nothing to hand out just now.

        `fidelities` are those that have a free worker. `horizon` is the number of target runs
        expected to start before a deadline, so that the last of them can confirm the answer.
        """
        offered = self.engine.offered(fidelities)
        for trial in self._again.values():
            if trial.fidelity in offered:
                return replace(self._again.pop(trial.id), params=dict(trial.params))
        return self.engine.ask(offered, horizon=horizon)

    def tell(self, trial: Trial | int, result: object) -> None:
        """Records a number, or a dict of outputs. Anything else is recorded as a failure."""
        known = self._awaited(trial)
        if isinstance(result, TemporaryError):
            self._again[known.id] = known
            return
        self._again.pop(known.id, None)
        if not isinstance(result, Outcome):
            result = Outcome.of(result, self.engine.problem.required(known.fidelity))
        self.engine.tell(known.id, result)

    def fail(self, trial: Trial | int, error: object = "failed") -> None:
        """Records that the trial gave no result, and why. After a `TemporaryError` it stays
        pending instead, and the next `ask` hands it out again."""
        temporary = isinstance(error, TemporaryError)
        self.tell(trial, error if temporary else Outcome("failed", error=str(error) or repr(error)))

    def discard(self, trial: Trial | int) -> None:
        """Strikes out a trial, pending or finished. Its row stays, with the status `discarded`;
        its cost comes back, and no model sees it."""
        trial_id = self._id(trial)
        self.engine.discard([trial_id], BY_THE_USER)
        self._again.pop(trial_id, None)

    @property
    def done(self) -> bool:
        """True once no trial will ever follow. Some may still be pending."""
        return self.engine.done and not self._again

    def result(self) -> Result:
        """The answer so far."""
        return self.engine.result()

    def _awaited(self, trial: Trial | int) -> Trial:
        return self.engine.history.awaited(self._id(trial))

    def _id(self, trial: Trial | int) -> int:
        if isinstance(trial, int | np.integer):
            return int(trial)
        if not isinstance(trial, Trial):
            raise InputError(f"Unknown trial {trial!r}: pass the trial that ask() returned.")
        trials = self.engine.history.trials
        if trial.id in range(len(trials)) and trials[trial.id].seed != trial.seed:
            raise InputError(f"Unknown trial {trial.id}: another optimizer handed it out.")
        return trial.id


def engine_for(options: Options, known: Sequence[Params] = (), **given: Any) -> Engine:
    """An engine that holds the earlier runs, if any. `known` is as for `Engine`, and `given` as
    for `Options.problem`."""
    problem = options.problem(**given)
    seed = secrets.randbits(32) if options.seed is None else whole("seed", options.seed, least=0)
    method, runs = compose(options.method, options.replication, options.stop), []
    if options.initial is not None:
        from distopt.runs import read_runs

        runs = read_runs(options.initial, problem)
    engine = Engine(problem, method, seed, [*known, *(run.params for run in runs)])
    for run in runs:
        trial = engine.add(Proposal(run.params, run.fidelity, Kind.EARLIER), run.seed)
        engine.tell(trial.id, run.outcome or Outcome("failed", error="The row has no result."))
    if not isinstance(getattr(options, "store", None), str | os.PathLike):
        require_runnable_start(engine.history)  # else the store does, which may have run it
    return engine
