"""Discards trials of a study that is not running."""

from collections.abc import Iterable
from pathlib import Path

from distopt.errors import InputError
from distopt.inference.recommendation import table_of
from distopt.store.reading import read_study, require_journal
from distopt.store.writing import Store
from distopt.trials.history import BY_THE_USER, History


def discard_in(folder: Path, ids: Iterable[int], matching: str | None = None) -> list[int]:
    """These trials, and the failures whose error holds `matching`. Returns the new ones."""
    require_journal(folder)
    store = Store(folder)
    try:
        stored = read_study(folder)
        history = stored.history()
        chosen = {*ids, *(() if matching is None else _failures(history, matching))}
        if new := history.discard(dict.fromkeys(sorted(chosen), BY_THE_USER)):
            store.reopen()
            store.discard(new, BY_THE_USER)
            if stored.ending and stored.ending["state"] == "finished":
                store.end("interrupted", None)  # it has budget again
            store.write_results(table_of(history))
        return new
    finally:
        store.close()


def _failures(history: History, text: str) -> list[int]:
    if not text.strip():
        raise InputError("The text to match is empty.")
    found = [
        trial_id
        for trial_id, outcome in history.outcomes.items()
        if outcome.status != "ok" and text.casefold() in (outcome.error or "").casefold()
    ]
    if not found:
        raise InputError(f"No failure has {text!r} in its error. Nothing was discarded.")
    return found
