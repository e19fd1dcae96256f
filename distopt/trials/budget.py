"""What a study has spent and has left. A trial is charged when it is handed out."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import takewhile

from distopt.problem.costs import exact
from distopt.trials.history import History


@dataclass(frozen=True, eq=False)
class Budget:
    """The search's budget at one moment. It leaves out what is kept for `confirm`, unless the
    study is `confirming`. A run with no level named is one at the target."""

    history: History
    horizon: float = math.inf  # runs that are expected to start before a time limit
    confirming: bool = False

    @property
    def total(self) -> float:
        problem = self.history.problem
        total = problem.budget if self.confirming else problem.search_budget
        return math.inf if total is None else total

    @property
    def is_limited(self) -> bool:
        """Whether runs cost anything. If not, the machines are paid for, and none should rest."""
        return self.total < math.inf

    def cost(self, level: str | None = None) -> float:
        """The cost of one run: as given, or else as timed so far."""
        return self.history.unit_cost(level or self._target) or math.inf

    def affords(self, level: str, runs: int = 1, keeping: float | None = None) -> bool:
        """Whether so many runs at `level` still leave enough for `keeping` runs at the target.
        By default that is one after a cheap run, which is of no use by itself."""
        if not self.is_limited:
            return True
        keeping = level != self._target if keeping is None else keeping
        return runs * self._exact(level) + int(keeping) * self._exact(self._target) <= self._left

    def allows(self, level: str, share: float) -> bool:
        """Whether another run keeps this level within a share of the whole."""
        return float(self.history.charged(level)) + self.cost(level) <= share * self.total

    def runs_for(self, share: float = 1.0, level: str | None = None) -> float:
        """How many runs a share of the whole would pay for."""
        return share * self.total / self.cost(level) if self.is_limited else math.inf

    @cached_property
    def runs_left(self) -> float:
        """Runs that can still start, the one being asked for included."""
        if not self.is_limited:
            return self.horizon
        return min(self.horizon, math.floor(self._left / self._exact(self._target)))

    @cached_property
    def runs(self) -> float:
        """The study's own runs in all, if the rest of the budget goes to the target."""
        seen = self.history.at_target
        return float(seen.runs - seen.earlier_runs + seen.pending.sum() + self.runs_left)

    def is_within_last(self, runs: float) -> bool:
        return self.runs_left <= runs and self.runs_left < math.inf

    @cached_property
    def cheap_lead(self) -> float:
        """What the cheap levels have spent since the last run at the target, in such runs."""
        trials, levels = reversed(self.history.trials), self.history.problem.fidelities
        recent = takewhile(lambda trial: trial.fidelity != self._target, trials)
        return sum(self.cost(t.fidelity) for t in recent if t.fidelity in levels) / self.cost()

    @property
    def _target(self) -> str:
        return self.history.problem.target

    @cached_property
    def _left(self) -> Fraction:
        return exact(self.total) - self.history.charged()

    def _exact(self, level: str) -> Fraction:
        return exact(self.history.problem.fidelities[level] or 0)
