"""What the records of a journal add up to. They are matched by id, never by position."""

from collections.abc import Iterable
from typing import Any

from distopt.store.batches import Record
from distopt.store.records import (
    DAMAGE,
    DISCARD,
    END,
    NOTE,
    OUTCOME,
    RUN,
    STATUSES,
    TRIAL,
    WARNING,
    outcomes_from,
    trials_from,
    with_tuples,
)
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial

STAND_IN = "in place of a damaged record"  # the reason of a trial that took a lost one's id


class UnknownRecordError(Exception):
    """A later release wrote something that may change the answer, so it cannot be passed over."""


class Contents:
    """A record that is given again changes nothing. Of two that differ, the first holds."""

    def __init__(self) -> None:
        self.runs: list[dict[str, Any]] = []
        self.trials: dict[int, Trial] = {}
        self.outcomes: dict[int, Outcome] = {}  # in the order of arrival
        self.discarded: dict[int, str] = {}  # why
        # Outcomes with `params` or `barred_in`. Each gains `run`, the number of the one it is from.
        self.told: dict[int, dict[str, Any]] = {}
        self.warnings: list[str] = []  # these three are of the last run
        self.notes: list[str] = []
        self.ending: dict[str, Any] | None = None
        self.damage: list[str] = []  # that an earlier call found
        self.conflicts: set[int] = set()  # ids with two different trials or outcomes

    def take(self, records: Iterable[Record]) -> None:
        trials, outcomes = [], []
        for event, data in records:
            if event == TRIAL:
                trials.append(data)
            elif event == OUTCOME:
                outcomes.append(data)
                if "params" in data or "barred_in" in data:
                    run = self.runs[-1]["number"] if self.runs else None
                    self.told.setdefault(data["id"], with_tuples({**data, "run": run}))
            elif event == DISCARD:
                self.discarded.setdefault(data["id"], data["reason"])
            elif event == RUN:
                self._take_run(with_tuples(data))
            elif event == WARNING:
                self.warnings.append(data)
            elif event == NOTE:
                self.notes.append(data)
            elif event == END:
                self.ending = data
            elif event == DAMAGE:
                self.damage.append(data["text"])
            else:
                raise UnknownRecordError(f"the event {event!r}")
        self._take_trials(trials_from(trials))
        self._take_outcomes(outcomes_from(outcomes))

    def take_with_copies(self, records: Iterable[Record], copies: Iterable[Record]) -> None:
        """One batch. The copy beside an outcome tells whose trial it is, of two with one id."""
        copies = list(copies)
        own = trials_from([data for event, data in copies if event == TRIAL])
        self._take_trials(own)
        self.take(record for record in copies if record[0] != TRIAL)
        rivals = {trial.id for trial in own if trial != self.trials[trial.id]}
        self.take(r for r in records if r[0] != OUTCOME or r[1]["id"] not in rivals)

    @property
    def whole(self) -> bool:
        """Whether nothing is missing or in doubt. If not, the batches must be taken one by one."""
        dense = max(self.trials, default=-1) == len(self.trials) - 1
        return (
            dense
            and self.outcomes.keys() <= self.trials.keys()
            and not (self.conflicts or self.damage)
        )

    def _take_trials(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            if (kept := self.trials.setdefault(trial.id, trial)) is not trial:
                if kept != trial:
                    self.conflicts.add(trial.id)
            elif trial.reason == STAND_IN:
                self.outcomes.pop(trial.id, None)  # of the lost trial, at other params
                self.told.pop(trial.id, None)
                self.damage.append("repeats have taken the ids of trials that were lost")

    def _take_outcomes(self, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        for trial_id, outcome in outcomes:
            if outcome.status not in STATUSES:
                raise UnknownRecordError(f"the status {outcome.status!r}")
            kept = self.outcomes.setdefault(trial_id, outcome)
            if kept is not outcome and kept != outcome:
                self.conflicts.add(trial_id)

    def _take_run(self, run: dict[str, Any]) -> None:
        if all((run["number"], run["id"]) != (old["number"], old["id"]) for old in self.runs):
            self.runs.append(run)
            self.runs.sort(key=lambda run: run["number"])  # a copy may come late
            if self.runs[-1] is run:
                self.warnings, self.notes, self.ending = [], [], None
