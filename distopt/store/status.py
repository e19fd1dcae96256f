"""The status of a study, from its store alone."""

from pathlib import Path

from distopt.inference.recommendation import summary_of
from distopt.runtime.status import PoolStatus, Status, from_facts
from distopt.store import live
from distopt.store.reading import read_study


def read_status(folder: Path) -> Status:
    facts = live.read(folder)  # first: a study that ends in between has then said how
    stored = read_study(folder)
    history, ending = stored.history(), stored.ending or {}
    summary = summary_of(history, ending.get("reason"))
    if facts and not ending:
        return from_facts(facts, summary)
    return Status(
        name=stored.name(folder),
        state=ending.get("state", "interrupted"),
        store=str(folder),
        budget=history.problem.budget,
        pools=tuple(PoolStatus(x.name, x.runs, x.failed, x.cost) for x in summary.levels),
        summary=summary,
        warnings=tuple(stored.warnings),
        error=ending.get("error"),
    )
