"""Which free pool gets what, and when a study ends. The coordinator and the virtual clock share it.

A driver calls `assign` for as long as it has a free worker and gets a trial, passes each outcome
to `settle`, and asks `ending` after either. Once a trial has had to wait, it also calls
`outages.refund` before `assign`. All calls come from one thread.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from distopt.engine import TIME_UP, Engine
from distopt.runtime.outages import Outages, worked
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.trials.units import changed_unit

ALL_FAILED = "the first evaluations all failed"
EARLY_FAILURES = 8  # a simulator that fails on half of its space gets past this 255 times in 256


@dataclass(frozen=True)
class Ending:
    """The study is over. Trials that are still running are to be interrupted."""

    reason: str
    error: str | None = None  # the simulator's own, if the caller should get an exception


class Scheduler:
    def __init__(
        self, engine: Engine, time_limit: float | None = None, one_pool: bool = False
    ) -> None:
        self.one_pool = one_pool  # whether the same workers serve every level
        self.engine = engine
        self.history = engine.history
        self.time_limit = time_limit
        # Trials that a resumed study finds unfinished run first, under their own id and seed.
        self.waiting: dict[int, Trial] = dict(self.history.pending)
        self.outages = Outages(engine)
        self._stopped = False
        self._out_of_time = False
        self._errors: dict[int, str] = {}  # of this run's target trials, by id
        self._units: dict[str, dict[str, str]] = {}  # by level, since each has its own program
        stored = (self._unit_change(*pair) for pair in self.history.outcomes.items())
        self._changed_unit = next(filter(None, stored), None)

    @property
    def running(self) -> int:
        return len(self.history.pending) - len(self.waiting)

    def assign(self, free: Mapping[str, int], sizes: Mapping[str, int], now: float) -> Trial | None:
        """A trial for one free worker. `free` and `sizes` count the idle workers and all the
        workers that can run each fidelity; `now` is in seconds since the start."""
        target = self.history.problem.target
        self._out_of_time = not self._fits(target, now)
        start = now + self._queueing(sizes.get(target, 1))
        ready = [name for name, idle in free.items() if idle and self._fits(name, start)]
        if self._stopped or (self._out_of_time and not self.running):
            return None
        for trial in self.waiting.values():
            if trial.fidelity in ready:
                return self.waiting.pop(trial.id)
        if control := next(filter(None, map(self.outages.control, ready)), None):
            return control
        ready = [name for name in ready if not self.outages.is_down(name)]
        horizon = self._horizon(sizes.get(target, 1), now)
        trials = (self.engine.ask(offer, horizon=horizon) for offer in self._offers(ready))
        return next(filter(None, trials), None)

    def why_resting(self, fidelity: str, now: float) -> str:
        """For the user, after `assign` has had nothing for a free worker of this pool."""
        problem = self.history.problem
        if self.outages.is_down(fidelity):
            return "there is an outage"
        if self._stopped or self.engine.done:
            return "the last runs are under way"
        if not self._fits(fidelity, now):
            return "another run would not finish within the time limit"
        if not self.engine.affordable(fidelity):
            return "the rest of the budget is kept for the target"
        if len(problem.fidelities) > 1 and problem.budget is not None:
            return "a run is not worth its cost just now"
        return "the next trial depends on a result to come"

    def settle(self, trial_id: int, outcome: Outcome) -> bool:
        """Records an outcome. False if the trial has one already, as after a late reply."""
        if trial_id not in self.history.pending:
            return False
        self.waiting.pop(trial_id, None)
        if outcome.status == "discarded":  # it never found a worker
            return bool(self.engine.discard([trial_id], str(outcome.error)))
        self.engine.tell(trial_id, outcome)
        self._changed_unit = self._changed_unit or self._unit_change(trial_id, outcome)
        trial = self.history.trials[trial_id]
        if outcome.status != "ok":
            self.outages.failed(trial)
            if trial.fidelity == self.history.problem.target:
                self._errors[trial_id] = outcome.error or outcome.status
        return True

    def stop(self, reason: str, unstarted: Iterable[Trial] = ()) -> None:
        """Starts nothing more, and lets the running trials finish. `unstarted` are trials that
        were assigned but found no worker; they wait for the study to be resumed."""
        self.waiting.update((trial.id, trial) for trial in unstarted)
        self._stopped = True
        self.engine.halt(reason)

    def ending(self, now: float) -> Ending | None:
        if self._changed_unit:
            return self._end("an output changed its unit", self._changed_unit)
        finished = not self.history.pending and self.engine.done
        if self._nothing_worked() and (finished or self._enough_failed()):
            return self._end(ALL_FAILED, self._complaint())
        if finished:
            self.outages.warn_of_unchecked_streak()
        if finished or (self._stopped and not self.running):
            return self._end(self.engine.stop_reason or "stopped")
        overdue = self.time_limit is not None and now >= self.time_limit
        if overdue or (self._out_of_time and not self.running):
            return self._end(TIME_UP)
        return None

    def _offers(self, ready: list[str]) -> list[list[str]]:
        """Under a budget, the engine picks the level. Without one every worker is paid for, and
        the dearest goes first: a quick pool may have a free worker at every step. One pool's time
        is a budget too, but its workers run something rather than wait."""
        problem = self.history.problem
        if problem.budget is not None:
            return [ready]
        if self.one_pool:
            return [ready, *([name] for name in ready)]
        return [[name] for name in reversed(list(problem.fidelities)) if name in ready]

    def _end(self, reason: str, error: str | None = None) -> Ending:
        self.engine.halt(reason)
        return Ending(reason, error)

    def _complaint(self) -> str:
        errors = list(self._errors.values())
        first, count = errors[0], len(errors)
        if count == 1:
            return f"The only evaluation failed:\n{first}"
        causes = list(dict.fromkeys(error.partition("\n")[0] for error in errors))
        others = "".join(f"\nAnother: {cause}" for cause in causes[1:3])
        return f"The first {count} evaluations all failed. The first:\n{first}{others}"

    def _enough_failed(self) -> bool:
        """Failures are often quicker than good runs, and so arrive first. It takes more of them
        for each of the first trials that is still running."""
        if len(self._errors) < EARLY_FAILURES:
            return False
        last, target = sorted(self._errors)[EARLY_FAILURES - 1], self.history.problem.target
        slow = sum(t.id < last and t.fidelity == target for t in self.history.pending.values())
        return len(self._errors) >= EARLY_FAILURES * (1 + slow)

    def _unit_change(self, trial_id: int, outcome: Outcome) -> str | None:
        seen = self._units.setdefault(self.history.trials[trial_id].fidelity, {})
        return changed_unit(seen, outcome.outputs)

    def _nothing_worked(self) -> bool:
        history = self.history
        return bool(self._errors) and not any(
            worked(outcome, history.problem)
            and (trial := history.trials[trial_id]).fidelity == history.problem.target
            and trial.kind is not Kind.EARLIER
            for trial_id, outcome in history.outcomes.items()
        )

    def _fits(self, fidelity: str, now: float) -> bool:
        if self.time_limit is None:
            return True
        return now + (self.history.mean_seconds(fidelity) or 0) < self.time_limit

    def _queueing(self, workers: int) -> float:
        """Seconds for which a trial would wait, where one pool takes trials ahead of need. A long
        run that the time limit then cuts off has kept its worker from several short ones."""
        ahead = self.running - workers + 1
        if not self.one_pool or ahead <= 0 or self.time_limit is None:
            return 0.0
        seconds = [
            self.history.mean_seconds(t.fidelity) or 0 for t in self.history.pending.values()
        ]
        return ahead * sum(seconds) / len(seconds) / workers

    def _horizon(self, workers: int, now: float) -> float:
        seconds = self.history.mean_seconds(self.history.problem.target)
        if self.time_limit is None or not seconds:
            return math.inf
        rounds = (self.time_limit - now) / seconds - 1  # the last round only finishes
        return 1 + math.floor(max(rounds, 0) * workers)
