"""Asks the parts of a method in turn for the next trial, and checks what they propose."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from distopt.errors import InputError
from distopt.inference.model import ModelError
from distopt.inference.model_set import ModelSet
from distopt.methods import Method
from distopt.proposers.default.initial_design import InitialDesign
from distopt.proposers.feasible import seek_feasible
from distopt.proposers.filling import fill
from distopt.proposers.new_ground import NewGround
from distopt.proposers.requirements import checked
from distopt.proposers.start import baseline_repeat, next_start
from distopt.replication import Fixed, NoReplication
from distopt.replication.noise_check import noise_check, repeat_of_best
from distopt.replication.ocba import next_by_sample_means
from distopt.state import Proposal, State
from distopt.trials.trial import Kind

T = TypeVar("T")
Step = Callable[[State], T | None]


class Parts:
    """Puts the parts of one study's method in their order."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._may_repeat = not isinstance(method.replication, NoReplication | Fixed)
        self._has_warned = False

    def next_proposal(self, state: State) -> Proposal | None:
        """None to wait for a pending result, or if nothing is left to run at `state.free`."""
        method, at_target = self._method, state.problem.target in state.free
        proposal = (next_start(state) if at_target else None) or noise_check(state)
        if proposal is None and at_target and self._may_repeat:
            proposal = baseline_repeat(state)
        proposal = proposal or self.new_ground(state).propose(state)
        if proposal is None and at_target:
            proposal = self._checked(method.replication.replicate, state)
        if proposal:
            return proposal
        if proposal := self._checked(method.design.start, state):
            return replace(proposal, kind=Kind.DESIGN) if proposal.kind is Kind.OTHER else proposal
        if isinstance(method.design, InitialDesign) and method.design.waits(state):
            return None
        seen = state.observations
        if seen.eligible.sum() < state.space.size:  # some point is still untried
            if len(seen.observed) < 2:
                proposal = self._checked(seek_feasible, state)
            else:
                fallback = partial(fill, reason=Kind.FALLBACK)
                proposal = self._checked(method.proposer.propose, state, fallback)
                if proposal is None and state.history.pending:
                    return None
            proposal = proposal or fill(state)
        if proposal or not at_target:
            return proposal
        # With no new point left, only repeats can still improve the answer.
        if self._may_repeat and ModelSet(state.history, state.cache).any_noisy(
            state.problem.target
        ):
            return next_by_sample_means(state)
        return repeat_of_best(state)

    def new_ground(self, state: State) -> NewGround:
        """A published method takes earlier runs as its design, whatever they cover."""
        return NewGround.of(state, infer=isinstance(self._method.design, InitialDesign))

    def guarded(self, step: Step[T], state: State, fallback: Step[T] | None = None) -> T | None:
        """A model that breaks must not end a study whose runs took hours."""
        try:
            with one_blas_thread():
                return step(state)
        except (ModelError, np.linalg.LinAlgError) as error:
            if not self._has_warned:
                self._has_warned = True
                state.warn(
                    f"The surrogate failed with {error.__cause__ or error!r}. "
                    "The study goes on, and a space-filling point stands in where one is needed."
                )
            return fallback(state) if fallback else None

    def _checked(
        self, step: Step[Proposal], state: State, fallback: Step[Proposal] | None = None
    ) -> Proposal | None:
        proposal = self.guarded(step, state, fallback)
        try:
            return None if proposal is None else checked(proposal, state)
        except InputError as error:
            name = getattr(step, "__qualname__", repr(step))
            raise InputError(f"{name} gave a proposal that cannot be run: {error}") from None


def one_blas_thread() -> AbstractContextManager[object]:
    """On matrices this small, threads only get in the way."""
    limit: AbstractContextManager[object] = _blas().limit(limits=1)
    return limit


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
