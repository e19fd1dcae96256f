"""What a part of a method sees when it is asked, and the protocols of those parts.

Parts are frozen and hold only settings, so one method object serves any number of studies.
Whatever a part works out goes in `State.cached`. It may steer later proposals, as a warm start
does, but the part must be able to carry on without it, as after a resume.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.space import Params, Space
from distopt.trials.budget import Budget
from distopt.trials.history import History
from distopt.trials.observations import Observations
from distopt.trials.tally import Tally
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

T = TypeVar("T")
NOTES = "notes"  # their key in the cache


@dataclass(frozen=True)
class Proposal:
    params: Params
    fidelity: str
    reason: str  # shown to the user
    block: int | None = field(default=None, kw_only=True)  # of variables, if it searches just one
    kind: Kind = field(default=Kind.OTHER, kw_only=True)
    # With common seeds: one that the study has used, or `NEW_SEED`. None: the first that is free.
    seed: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # distopt's own parts give a `Kind` as their reason. A user's text is never read as one.
        if isinstance(self.reason, Kind):
            object.__setattr__(self, "kind", self.reason)


@dataclass(frozen=True)
class State:
    history: History
    surrogate: Any  # the method's unfitted scikit-learn regressor, or None
    seed: int
    rng: np.random.Generator  # depends on the seed and the next trial's id alone
    free: tuple[str, ...]  # fidelities that have a free worker, and that the budget can pay for
    horizon: float  # target runs that are expected to start before a time limit
    cache: dict[Hashable, Any]
    warn: Callable[[str], None]  # tells the user, once for each text
    _of_step: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def problem(self) -> Problem:
        return self.history.problem

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def observations(self) -> Observations:
        """The runs at the target fidelity."""
        return self.history.at_target

    @property
    def tally(self) -> Tally:
        """The same as matrices."""
        return Tally(self.observations)

    @property
    def noisy(self) -> bool:
        return self.history.noisy(self.problem.target)

    @cached_property
    def budget(self) -> Budget:
        return Budget(self.history, self.horizon)

    @property
    def runs_left(self) -> float:
        """Target runs that the search can still start, the one being asked for included."""
        return self.budget.runs_left

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        return cached(self.cache, key, make)

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """Worked out once for all the parts that are asked within this step."""
        return cached(self._of_step, key, make)

    def note(self, topic: str, text: str) -> None:
        """Shows `text` with the result, in place of the last note on this topic."""
        self.cache.setdefault(NOTES, {})[topic] = text

    def new(self, ranked: Array, reason: str, fidelity: str | None = None) -> Proposal | None:
        """Proposes the first of these rows that is allowed and not yet tried at `fidelity`."""
        fidelity = fidelity or self.problem.target
        tried = self.history.observations[fidelity].rows
        # Where a run used other values than those asked for, the next one would mostly do so too.
        space, asked = self.space, list(self.history.asked.values())
        avoid = asked and (reason is Kind.DESIGN or space.listed is None)
        avoided = set(space.keys(asked)) if avoid else set()
        for x in ranked:
            params = space.decode(x)
            if avoided and space.key(params) in avoided:
                continue
            if self.history.point_of(params) not in tried and self.problem.allows(params):
                return Proposal(params, fidelity, reason)
        return None

    def repeat(self, point: int, reason: str, fidelity: str | None = None) -> Proposal:
        """Proposes a known point again. `Observations.points` gives the point of a row."""
        return Proposal(self.history.points[point], fidelity or self.problem.target, reason)


def cached(cache: dict[Hashable, Any], key: Hashable, make: Callable[[], T]) -> T:
    if key not in cache:
        cache[key] = make()
    value: T = cache[key]
    return value


@runtime_checkable
class Design(Protocol):
    def start(self, state: State) -> Proposal | None:
        """The next point of the initial design; None when a free worker has none left."""


@runtime_checkable
class Proposer(Protocol):
    def propose(self, state: State) -> Proposal | None:
        """The next trial at one of `state.free`; None to wait for a pending result.

        It is asked only once the target has values at two points. It may also have a method
        `check(surrogate)`, which raises `InputError` for a surrogate that it cannot use.
        """


@runtime_checkable
class ReplicationRule(Protocol):
    def replicate(self, state: State) -> Proposal | None:
        """A repeat at the target fidelity; None to leave this run to a new point."""


@runtime_checkable
class StoppingRule(Protocol):
    def reached(self, state: State) -> str | None:
        """Why the study should stop now, or None. It is asked after each new result."""
