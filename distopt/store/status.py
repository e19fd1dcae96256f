"""The status of a study, from its store alone."""

from pathlib import Path

from distopt.inference.recommendation import summary_of
from distopt.runtime.status import PoolStatus, Status, from_facts
from distopt.store import live
from distopt.store.reading import read_study
from distopt.trials.history import History
from distopt.trials.table import cost_of
from distopt.trials.trial import Kind


def read_status(folder: Path) -> Status:
    facts = live.read(folder)  # first: a study that ends in between has then said how
    stored = read_study(folder)
    history, ending = stored.history(), stored.ending or {}
    summary = summary_of(history, ending.get("reason"))
    if facts and not ending:
        return from_facts(facts, summary)
    return Status(
        name=folder.name,
        state=ending.get("state", "interrupted"),
        store=str(folder),
        budget=history.problem.budget,
        pools=tuple(_pool(history, name) for name in history.levels),
        summary=summary,
        warnings=tuple(stored.warnings),
        error=ending.get("error"),
    )


def _pool(history: History, name: str) -> PoolStatus:
    rows = [
        (trial, outcome)
        for trial_id, outcome in history.outcomes.items()
        if (trial := history.trials[trial_id]).fidelity == name and trial.kind is not Kind.EARLIER
    ]
    cost = sum(cost_of(*row) for row in rows)
    return PoolStatus(name, len(rows), sum(o.status != "ok" for _, o in rows), round(cost, 9))
