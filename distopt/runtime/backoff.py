"""How long a trial waits after a failure that was the machine's, and when a study gives up.

Such an attempt ends in an outcome with the status `temporary`. It is never recorded: the trial
stays pending, so it is charged once and no model sees the failure.
"""

import math
from dataclasses import dataclass, replace

from distopt.errors import DistoptError
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.util.formatting import counted, duration

FIRST_WAIT, GROWTH, LONGEST_WAIT = 0.5, 1.5, 60.0  # seconds, and the factor between two waits
PATIENCE = 3600.0  # seconds
FEWEST_ATTEMPTS = 4  # a long run that loses its node twice has not met an outage


@dataclass
class _Wait:
    since: float  # its first failure, or the pool's latest result
    failed_at: float = -math.inf
    attempts: int = 0  # since then
    seconds: float = 0.0  # of its latest wait


class Backoff:
    """It holds the waits of one pool. Times are seconds on any one clock."""

    def __init__(self, patience: float | None = None) -> None:
        self._patience = PATIENCE if patience is None else patience
        self._waits: dict[int, _Wait] = {}  # by trial
        self._cause = ""
        self.postponed: set[int] = set()  # every trial that has had to wait

    def failed(self, trial_id: int, error: str, now: float, busy_since: float = math.inf) -> float:
        """The seconds until this trial's next attempt. `busy_since` is the start of the oldest
        attempt that still runs: it may hold the licence that is waited for, and is not cut off.

        Out of patience, it raises. The study then stops, and runs its waiting trials on a resume.
        """
        wait = self._waits.setdefault(trial_id, _Wait(now))
        self.postponed.add(trial_id)
        self._cause = error.partition("\n")[0]
        others_work = busy_since < wait.failed_at
        wait.attempts, wait.failed_at = wait.attempts + 1, now
        overdue = now - wait.since >= self._patience and wait.attempts >= FEWEST_ATTEMPTS
        if overdue and not others_work:
            raise DistoptError(
                f"Trial {trial_id} could not run for {duration(now - wait.since)}: {error}\n"
                "These attempts were not charged. Put that right, then run the same call again "
                "to resume. DISTOPT_PATIENCE sets the seconds to wait."
            )
        wait.seconds = min(max(wait.seconds * GROWTH, FIRST_WAIT), LONGEST_WAIT)
        return wait.seconds

    def finished(self, trial_id: int, now: float) -> None:
        """A trial has its outcome. The pool works, so the others' patience starts anew."""
        self._waits.pop(trial_id, None)
        for wait in self._waits.values():
            wait.since, wait.attempts = now, 0

    def note(self) -> str:
        """For the status, while trials wait."""
        return f"waiting to run {counted(len(self._waits), 'trial')} again, after: {self._cause}"


def judged(trial: Trial, outcome: Outcome) -> Outcome:
    """A control's failure is the machine's."""
    if trial.kind is not Kind.CONTROL or outcome.status in ("ok", "temporary"):
        return outcome
    error = f"A run that has worked now fails: {outcome.error}"
    return replace(outcome, status="temporary", error=error)
