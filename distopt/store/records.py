"""The events of the journal, as docs/store.md lists them. Workers import this: keep it light."""

from typing import TYPE_CHECKING, Any

from distopt.store.journal import Record
from distopt.trials.outcome import Outcome

if TYPE_CHECKING:
    from distopt.trials.trial import Trial

RUN, TRIAL, OUTCOME, END = "run", "trial", "outcome", "end"
WARNING, NOTE = "warning", "note"


def trial_record(t: "Trial") -> Record:
    return TRIAL, [t.id, t.point, t.params, t.fidelity, t.seed, t.cost, t.reason]


def outcome_record(trial_id: int, o: Outcome) -> Record:
    return OUTCOME, [trial_id, o.status, dict(o.outputs), o.error, o.started, o.finished, o.worker]


def outcome_from(data: list[Any]) -> tuple[int, Outcome]:
    return data[0], Outcome(*data[1:])
