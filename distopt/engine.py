"""Ask and tell, for every driver of a study. It knows no Ray, no disk and no clock."""

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distopt.errors import DistoptWarning, unknown
from distopt.inference.recommendation import result_of, summary_of
from distopt.methods import Method
from distopt.methods.suitability import require_suited
from distopt.parts import Parts, one_blas_thread
from distopt.problem.cautions import cautions
from distopt.problem.definition import Problem
from distopt.problem.satisfiable import allowed_point
from distopt.problem.space import Params
from distopt.proposers.confirm import next_confirming, search_horizon
from distopt.result import Result, Summary
from distopt.state import NOTES, Proposal, State
from distopt.trials.budget import Budget
from distopt.trials.confirming import before_confirming, confirming_trials
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.seeds import common_seed, fresh_seed
from distopt.trials.trial import Kind, Trial, block_label

BUDGET_SPENT = "budget spent"
TIME_UP = "time limit reached"
EXHAUSTED = "space exhausted: every point has been evaluated"
NONE_FOUND = "no new point was found that the rules allow"


class Engine:
    """Runs a method on a problem. One thread at a time may use it."""

    def __init__(
        self, problem: Problem, method: Method, seed: int, known: Sequence[Params] = ()
    ) -> None:
        """`known` holds the points of earlier runs, which may show that the rules can be met."""
        require_suited(method, problem)
        if problem.allowed is not None:
            allowed_point(problem, known)
        self.method = method
        self.warnings: list[str] = []
        self._stop_reason: str | None = None
        self._search_end: str | None = None  # why it has ended; confirming runs may follow
        self._halted: str | None = None  # the reason of a stop from outside, which nothing undoes
        self._results_judged = -1  # their number when the stopping rules were last asked
        self._parts = Parts(method)
        self.restore(History(problem), seed)
        for text in cautions(problem):
            self.warn(text)

    @property
    def problem(self) -> Problem:
        return self.history.problem

    def restore(self, history: History, seed: int) -> None:
        """Carries on from this history, in place of the one so far."""
        self.history, self.seed = history, seed
        self._cache: dict[Hashable, Any] = {}
        self._summary_cache: dict[Hashable, Any] = {}  # apart, so that looking changes no trial

    def ask(
        self, fidelities: Iterable[str] | None = None, *, horizon: float = math.inf
    ) -> Trial | None:
        """As `Optimizer.ask`."""
        offered = self.offered(fidelities)
        proposal = None if self.done else self._searching(offered, horizon)
        if self._search_end and not self.done and self.problem.target in offered:
            proposal = self._confirming()
        if proposal is None:
            return None
        trial = self.add(proposal)
        return replace(trial, params=dict(trial.params))

    def add(self, proposal: Proposal, seed: int | None = None) -> Trial:
        """Makes a pending trial of it, unchecked. An earlier run costs nothing and has the `seed`
        that it was run with, if that is known. A control has that of the run which it repeats."""
        trial_id, earlier = len(self.history.trials), proposal.kind is Kind.EARLIER
        point = self.history.point_of(proposal.params)
        if not earlier and proposal.kind is not Kind.CONTROL:
            seed, place = None, (point, proposal.fidelity)
            if self.problem.common_seeds:
                seed = common_seed(self.history.trials, place, proposal.kind, proposal.seed)
            if seed is None:
                seed = fresh_seed(self.seed, trial_id, self.history.by_kind[Kind.EARLIER])
        trial = Trial(
            trial_id,
            point,
            proposal.params,
            proposal.fidelity,
            seed,
            0.0 if earlier else self.problem.fidelities[proposal.fidelity],
            f"{block_label(proposal.block)}{proposal.reason}",
            kind=proposal.kind,
            block=proposal.block,
        )
        self.history.extend([trial])
        return trial

    def tell(self, trial_id: int, outcome: Outcome) -> None:
        fidelity = self.history.awaited(trial_id).fidelity
        self.history.record([(trial_id, outcome)])
        if self.problem.noisy is False and self.history.observations[fidelity].varies:
            self.warn(
                "The simulator gave two different values at one point, though noisy=False. "
                "Pass noisy=True, or fix its random seed."
            )

    def amend(self, trial_id: int, params: Params) -> None:
        """The run of this pending trial used these params."""
        self.history.amend(trial_id, params)
        self.restore(self.history, self.seed)

    def discard(self, ids: Iterable[int], reason: str) -> list[int]:
        """Returns those that were not discarded yet. All that was concluded from them goes too."""
        if new := self.history.discard(dict.fromkeys(ids, reason)):
            self.restore(self.history, self.seed)
            self._stop_reason, self._search_end, self._results_judged = self._halted, None, -1
        return new

    def affordable(self, fidelity: str, runs: int = 1) -> bool:
        return Budget(self.history, confirming=bool(self._search_end)).affords(fidelity, runs)

    @property
    def stop_reason(self) -> str | None:
        """Why no trial will ever follow; None while one may."""
        if self._stop_reason is None:
            self._search_end = self._search_end or self._why_search_ends()
            if self._search_end and not self._confirming_is_due():
                self._stop_reason = self._search_end
        return self._stop_reason

    @property
    def done(self) -> bool:
        return self.stop_reason is not None

    def halt(self, reason: str) -> None:
        self._stop_reason = self._halted = reason

    def summary(self) -> Summary:
        """The answer so far, without the table, from models that start at their last fit."""
        with one_blas_thread():
            reason, notes = self.stop_reason, self.warnings + self.notes
            return summary_of(self.history, reason, notes, self._summary_cache)

    def result(self) -> Result:
        with one_blas_thread():
            return result_of(self.history, self.stop_reason, self.warnings + self.notes)

    def offered(self, fidelities: Iterable[str] | None) -> list[str]:
        """These names, checked and in the problem's order; all of them for None."""
        known = self.problem.fidelities
        if fidelities is None:
            return list(known)
        names = [fidelities] if isinstance(fidelities, str) else list(fidelities)
        for name in names:
            if name not in known:
                raise unknown("fidelity", name, known)
        return [name for name in known if name in names]

    @property
    def notes(self) -> list[str]:
        """What the method has to say with the result."""
        return list(self._cache.get(NOTES, {}).values())

    def warn(self, text: str) -> None:
        """Tells the user, once for each text."""
        if text not in self.warnings:
            self.warnings.append(text)
            warnings.warn(text, DistoptWarning, stacklevel=4)

    def _why_search_ends(self) -> str | None:
        if self.method.stop and self._results_judged != len(self.history.outcomes):
            self._results_judged = len(self.history.outcomes)
            state = self._state((self.problem.target,))
            # What confirming runs show must not restart a search when its study is resumed.
            if (search := before_confirming(self.history)) is not self.history:
                state = replace(state, history=search, cache={})
            reasons = (self._parts.guarded(rule.reached, state) for rule in self.method.stop)
            exploring = state.history.changed_at and self._parts.new_ground(state).is_open(state)
            if not exploring and (reason := next(filter(None, reasons), None)):
                return reason
        return None if self.affordable(self.problem.target) else BUDGET_SPENT

    def _confirming_is_due(self) -> bool:
        wanted = self.problem.confirm
        if not wanted or not self.affordable(self.problem.target):
            return False
        return self._search_end == BUDGET_SPENT or len(confirming_trials(self.history)) < wanted

    def _searching(self, offered: list[str], horizon: float) -> Proposal | None:
        horizon = search_horizon(self.history, horizon)
        if self.problem.confirm and horizon < 1:
            self._search_end = self._search_end or TIME_UP
        if self._search_end or not (free := tuple(filter(self.affordable, offered))):
            return None
        state = self._state(free, horizon)
        proposal = self._parts.next_proposal(state)
        if proposal is None and self.problem.target in free and not self.history.pending:
            space = state.space
            whole = space.listed is not None or state.observations.eligible.sum() >= space.size
            self._search_end = EXHAUSTED if whole else NONE_FOUND
        return proposal

    def _confirming(self) -> Proposal | None:
        """The answer is fixed only once the search's last results are in, or they would be lost."""
        history = self.history
        if history.pending and not confirming_trials(history):
            return None
        proposal = self._parts.guarded(next_confirming, self._state((self.problem.target,)))
        if proposal is None:
            self._stop_reason = "there is no answer to confirm"
        return proposal

    def _state(self, free: tuple[str, ...], horizon: float = math.inf) -> State:
        rng = np.random.default_rng([self.seed, len(self.history.trials)])
        surrogate = self.method.surrogate
        return State(self.history, surrogate, self.seed, rng, free, horizon, self._cache, self.warn)
