"""Outages that nobody declared, told from bad points by a control run.

After an unlikely streak of failures, a run that has worked is repeated with its seed. If it fails
now, the fault is the machine's: the streak is discarded, and the control waits like any trial after
such a failure. Its fidelity gets no new trial until it works.
"""

from collections.abc import Collection

from distopt.engine import Engine
from distopt.problem.definition import Problem
from distopt.state import Proposal
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.util.formatting import cause_of

# A control costs a run, while a streak is refunded however long it is. So the test is strict,
# except for the budget's last run, after which no control could be paid for.
UNLIKELY, SHORTEST, LONGEST = 0.001, 4, 12
UNLIKELY_AT_LAST, SHORTEST_AT_LAST = 0.02, 2
REASON = "It failed during an outage."


def worked(outcome: Outcome, problem: Problem) -> bool:
    """A run that stops at a broken limit has no objective, but its machine is fine."""
    return outcome.status == "ok" or problem.responses.breaks_a_limit(outcome.outputs)


class Outages:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._history = engine, engine.history
        self._failing: set[str] = set()  # fidelities with a failure since the last look
        self._confirmed: dict[int, str] = {}  # the fidelity of each control that has failed
        self._suspects: set[int] = set()  # trials that were running when one did

    def failed(self, trial: Trial) -> None:
        self._failing.add(trial.fidelity)

    def is_down(self, fidelity: str) -> bool:
        pending = self._history.pending
        return any(name == fidelity and i in pending for i, name in self._confirmed.items())

    def control(self, fidelity: str) -> Trial | None:
        """A new control run, if one is due."""
        engine, history = self._engine, self._history
        if fidelity not in self._failing or engine.done or not engine.affordable(fidelity):
            return None
        self._failing.remove(fidelity)
        controls = [t for t in history.by_kind[Kind.CONTROL] if t.fidelity == fidelity]
        if any(trial.id in history.pending for trial in controls):
            return None
        last = not engine.affordable(fidelity, runs=2)
        needless = sum(trial.id not in self._confirmed for trial in controls)
        if not self._is_unlikely(fidelity, needless, last):
            return None
        if (good := self._latest_good(fidelity)) is None:
            return None
        return engine.add(Proposal(good.params, fidelity, Kind.CONTROL), good.seed)

    def refund(self, postponed: Collection[int]) -> list[int]:
        """Discards the failures that were the machine's, and returns their ids. `postponed` are
        trials that have had to wait."""
        history = self._history
        for control in history.by_kind[Kind.CONTROL]:
            if control.id in postponed and control.id not in self._confirmed:
                self._confirmed[control.id] = control.fidelity
                self._suspects |= self._during(control)
        ended = sorted(self._suspects - history.pending.keys())
        self._suspects.difference_update(ended)
        if failures := [i for i in ended if not self._ends_streak(history.trials[i])]:
            cause = cause_of(history.outcomes[failures[0]].error)
            self._engine.discard(failures, REASON)
            if not any(REASON in text for text in self._engine.warnings):
                self._engine.warn(
                    f"Trial {failures[0]} is discarded, as are others like it. {REASON} A run that "
                    f"had worked failed too, so these cost nothing. The cause: {cause}"
                )
        return failures

    def warn_of_unchecked_streak(self) -> None:
        """At the end of a study, when no control can be paid for."""
        for fidelity in self._failing:
            if self._is_unlikely(fidelity, 0, last=False) and self._latest_good(fidelity):
                self._engine.warn(
                    "The last runs all failed. If that was the machine's fault, `distopt discard` "
                    "gives their cost back."
                )

    def _is_unlikely(self, fidelity: str, needless: int, last: bool) -> bool:
        """Whether the streak would be rare at the rate of failures before it. Failures that are
        quick beside good runs arrive in a row, so a streak is counted in the order of the ids.

        `needless` counts the controls so far that worked. `last` says that one run is left.
        """
        history, seen = self._history, self._history.observations[fidelity]
        streak = longest = failures = 0
        for trial in self._since_success(fidelity, len(history.trials)):
            streak = streak + 1 if trial.id in history.outcomes else 0
            longest, failures = max(longest, streak), failures + bool(streak)
        # Laplace's rule of succession
        rate = (max(seen.failed.sum() - failures, 0) + 1) / (max(seen.runs - failures, 0) + 2)
        length = longest - 2 * needless  # a search that keeps meeting bad points pays ever less
        if last:
            return length >= SHORTEST_AT_LAST and bool(rate**length < UNLIKELY_AT_LAST)
        return length >= LONGEST or (length >= SHORTEST and bool(rate**length < UNLIKELY))

    def _since_success(self, fidelity: str, before: int) -> list[Trial]:
        """The failed and pending trials with ids below `before`, back to one that worked."""
        history, found = self._history, []
        for trial_id in reversed(range(before)):
            trial = history.trials[trial_id]
            if trial.fidelity != fidelity or trial_id in history.discarded:
                continue
            if self._ends_streak(trial):
                break
            found.append(trial)
        return found

    def _ends_streak(self, trial: Trial) -> bool:
        outcome, problem = self._history.outcomes.get(trial.id), self._history.problem
        return trial.kind is Kind.EARLIER or (outcome is not None and worked(outcome, problem))

    def _during(self, control: Trial) -> set[int]:
        """The streak, all that followed it or still runs, and older runs that it cut short."""
        history, fidelity = self._history, control.fidelity
        trials = [*self._since_success(fidelity, control.id), *history.pending.values()]
        for trial_id in reversed(history.outcomes):
            trial = history.trials[trial_id]
            if trial.fidelity == fidelity and trial_id < control.id and self._ends_streak(trial):
                break
            trials.append(trial)
        return {trial.id for trial in trials if trial.fidelity == fidelity}

    def _latest_good(self, fidelity: str) -> Trial | None:
        """The latest good run of the study's own that may still be run."""
        seen = self._history.observations[fidelity]
        for trial in reversed(seen.trials):
            own = trial.kind is not Kind.EARLIER and seen.eligible[seen.rows[trial.point]]
            if own and self._engine.problem.allows(trial.params):
                return trial
        return None
