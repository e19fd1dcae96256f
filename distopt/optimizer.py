"""The ask/tell optimizer. It knows no Ray, no disk and no clock."""

import math
import secrets
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from distopt.errors import DistoptWarning, InputError, unknown, whole
from distopt.inference.recommendation import result_of, summary_of
from distopt.methods import Method, compose
from distopt.problem.definition import Limits, Problem
from distopt.problem.space import Params
from distopt.problem.variables import Variable
from distopt.proposers.filling import fill, require_allowed_point
from distopt.replication import Fixed, NoReplication
from distopt.replication.ocba import next_by_sample_means
from distopt.replication.probe import confirmation, probe
from distopt.result import Result, Summary
from distopt.state import NOTES, Proposal, ReplicationRule, State
from distopt.trials.history import EARLIER, History, Trial, exact
from distopt.trials.outcome import Outcome
from distopt.trials.seeds import trial_seed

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
        require_allowed_point(problem)
        self._method = compose(method, replication, stop)
        self._seed = secrets.randbits(32) if seed is None else whole("seed", seed, least=0)
        self._history = History(problem)
        self._cache: dict[Hashable, Any] = {}
        self._summary_cache: dict[Hashable, Any] = {}  # apart, so that looking changes no trial
        self._warnings: list[str] = []
        self._stop_reason: str | None = None
        self._judged = -1  # the number of results when the stopping rules were last asked
        self._fell_back = False
        self._check_costs()
        if initial is not None:
            self._take_earlier(initial)

    # What a user's own loop calls.

    def ask(
        self, fidelities: Iterable[str] | None = None, *, horizon: float = math.inf
    ) -> Trial | None:
        """The next trial, or None if there is nothing to hand out just now.

        `fidelities` are those that have a free worker. `horizon` is the number of target runs
        expected to start before a deadline, so that the last of them can confirm the answer.
        """
        offered = self._offered(fidelities)
        if self.done or not (free := tuple(filter(self._affordable, offered))):
            return None
        proposal = self._next(self._state(free, horizon))
        if proposal is None:
            return None
        trial = self._add(proposal, self._problem.fidelities[proposal.fidelity])
        return replace(trial, params=dict(trial.params))

    def tell(self, trial: Trial | int, result: object) -> None:
        """Records a number, or a dict of outputs. Anything else is recorded as a failure."""
        known = self._awaited(trial)
        if not isinstance(result, Outcome):
            result = Outcome.of(result, self._problem.required(known.fidelity))
        self._history.settle(known.id, result)
        if self._problem.noisy is False and self._history.tallies[known.fidelity].varies.any():
            self._warn(
                "The simulator gave two different values at one point, though noisy=False. "
                "Pass noisy=True, or fix its random seed."
            )

    def fail(self, trial: Trial | int, error: object = "failed") -> None:
        """Records that the trial gave no result, and why."""
        self.tell(trial, Outcome("failed", error=str(error) or repr(error)))

    @property
    def done(self) -> bool:
        """True once no trial will ever follow. Some may still be pending."""
        news = self._judged != len(self._history.outcomes)
        if self._stop_reason is None and self._method.stop and news:
            self._judged = len(self._history.outcomes)
            state = self._state((self._problem.target,))
            reasons = (self._guarded(rule.reached, state) for rule in self._method.stop)
            self._stop_reason = next(filter(None, reasons), None)
        if self._stop_reason is None and not self._affordable(self._problem.target):
            self._stop_reason = BUDGET_SPENT
        return self._stop_reason is not None

    def result(self) -> Result:
        """The answer so far."""
        with _blas().limit(limits=1):
            return result_of(self._history, self._reason(), self._notes())

    # What distopt's own drivers use besides. Not public.

    @property
    def _problem(self) -> Problem:
        return self._history.problem

    def _restore(self, history: History, seed: int) -> None:
        """Carries on from a replayed history, which replaces any earlier runs."""
        self._history, self._seed, self._cache, self._summary_cache = history, seed, {}, {}

    def _halt(self, reason: str) -> None:
        self._stop_reason = reason

    def _summary(self) -> Summary:
        with _blas().limit(limits=1):
            return summary_of(self._history, self._reason(), self._notes(), self._summary_cache)

    # The steps of `ask`.

    def _next(self, state: State) -> Proposal | None:
        at_target = self._problem.target in state.free
        proposal = probe(state)
        if proposal is None and at_target:
            proposal = self._guarded(self._method.replication.replicate, state)
        proposal = proposal or self._method.design.start(state)
        tally, size = state.tally, state.space.size
        untried = len(tally) < size or tally.eligible.sum() < size
        if proposal is None and untried and np.count_nonzero(tally.count[:, 0]) >= 2:
            proposal = self._guarded(
                self._method.proposer.propose, state, partial(fill, reason="fallback")
            )
            if proposal is None and self._history.pending:
                return None
        proposal = proposal or (fill(state) if untried else None)
        return proposal or (self._when_exhausted(state) if at_target else None)

    def _when_exhausted(self, state: State) -> Proposal | None:
        """With no new point left, only repeats can still improve the answer."""
        if state.noisy and not isinstance(self._method.replication, NoReplication | Fixed):
            proposal = next_by_sample_means(state)
        else:
            proposal = confirmation(state)
        if proposal is None and not self._history.pending:
            self._stop_reason = EXHAUSTED
        return proposal

    def _guarded(
        self,
        step: Callable[[State], T | None],
        state: State,
        fallback: Callable[[State], T | None] = lambda state: None,
    ) -> T | None:
        """A model that breaks must not end a study whose runs took hours."""
        try:
            with _blas().limit(limits=1):  # on matrices this small, threads only get in the way
                return step(state)
        except (InputError, DistoptWarning):
            raise
        except Exception as error:
            if not self._fell_back:
                self._fell_back = True
                self._warn(
                    f"The surrogate failed with {error!r}. "
                    "The study goes on, and a space-filling point stands in where one is needed."
                )
            return fallback(state)

    def _state(self, free: tuple[str, ...], horizon: float = math.inf) -> State:
        rng = np.random.default_rng([self._seed, len(self._history.trials)])
        surrogate = self._method.surrogate
        return State(
            self._history, surrogate, self._seed, rng, free, horizon, self._cache, self._warn
        )

    def _offered(self, fidelities: Iterable[str] | None) -> list[str]:
        known = self._problem.fidelities
        if fidelities is None:
            return list(known)
        names = [fidelities] if isinstance(fidelities, str) else list(fidelities)
        for name in names:
            if name not in known:
                raise unknown("fidelity", name, known)
        return [name for name in known if name in names]

    def _affordable(self, fidelity: str) -> bool:
        """A cheap run is of use only if a target run can still follow it."""
        problem = self._problem
        if problem.budget is None:
            return True
        needed = sum(exact(problem.fidelities[name] or 0) for name in {fidelity, problem.target})
        return self._history.charged() + needed <= exact(problem.budget)

    def _add(self, proposal: Proposal, cost: float | None, seed: int | None = None) -> Trial:
        trial_id, params = len(self._history.trials), proposal.params
        if proposal.reason != EARLIER:
            seed = trial_seed(self._seed, trial_id)
        point = self._history.point_of(params)
        trial = Trial(trial_id, point, params, proposal.fidelity, seed, cost, proposal.reason)
        self._history.add(trial)
        return trial

    def _awaited(self, trial: Trial | int) -> Trial:
        if isinstance(trial, int | np.integer):
            return self._history.awaited(int(trial))
        if not isinstance(trial, Trial):
            raise InputError(f"Unknown trial {trial!r}: pass the trial that ask() returned.")
        known = self._history.awaited(trial.id)
        if known.seed != trial.seed:
            raise InputError(f"Unknown trial {trial.id}: another optimizer handed it out.")
        return known

    def _take_earlier(self, source: Any) -> None:
        from distopt.runs import read_runs

        for run in read_runs(source, self._problem):
            trial = self._add(Proposal(run.params, run.fidelity, EARLIER), 0.0, run.seed)
            self.tell(trial, run.outcome or Outcome("failed", error="The row has no result."))

    def _check_costs(self) -> None:
        costs, target = self._problem.fidelities, self._problem.target
        dearest = max(costs, key=lambda name: (costs[name] or 0, name == target))
        if dearest != target:
            self._warn(
                f"Fidelity {dearest!r} costs more than {target!r}, which is the target because it "
                "is listed last. List the fidelities from the cheapest to the dearest."
            )

    def _reason(self) -> str | None:
        return self._stop_reason if self.done else None

    def _notes(self) -> list[str]:
        return [*self._warnings, *self._cache.get(NOTES, {}).values()]

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            warnings.warn(text, DistoptWarning, stacklevel=3)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
