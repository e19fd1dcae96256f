"""Replays a store's journal."""

import gc
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError, DistoptWarning, InputError
from distopt.inference.recommendation import result_of
from distopt.problem.definition import Problem
from distopt.result import Result
from distopt.store import journal, live
from distopt.store.records import END, NOTE, OUTCOME, RUN, TRIAL, WARNING, outcome_from
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.replay import replayed
from distopt.trials.trial import Kind, Trial

JOURNAL = "journal.arrows"
_KINDS = {kind.value: kind for kind in Kind}


@dataclass
class Stored:
    """What a journal says. A run is one call of `minimize`: the first, or one that resumed."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # in the order of arrival
    warnings: list[str] = field(default_factory=list)  # these three are of the last run
    notes: list[str] = field(default_factory=list)
    ending: dict[str, Any] | None = None
    end: int = 0  # of the whole records, in bytes
    rest: bytes = b""

    @classmethod
    def read(cls, folder: Path) -> "Stored":
        stored = cls()
        if not (folder / JOURNAL).exists():
            return stored
        try:
            reader = journal.Reader(folder / JOURNAL)
            with _no_collection():
                stored._take(reader)
        except OSError as error:
            raise DistoptError(f"Cannot read the store {folder}: {error}") from error
        except (TypeError, KeyError, IndexError) as error:
            raise DistoptError(f"The journal in {folder} is damaged: {error!r}") from error
        stored.end, stored.rest = reader.end, reader.rest
        return stored

    def _take(self, records: Iterable[journal.Record]) -> None:
        for event, data in records:
            if event == TRIAL:
                self.trials.append(Trial(*data, kind=_KINDS.get(data[-1], Kind.OTHER)))
            elif event == OUTCOME:
                trial_id, outcome = outcome_from(data)
                self.outcomes[trial_id] = outcome
            elif event == RUN:
                self.runs.append(data)
                self.warnings, self.notes, self.ending = [], [], None
            elif event == WARNING:
                self.warnings.append(data)
            elif event == NOTE:
                self.notes.append(data)
            elif event == END:
                self.ending = data

    def history(self, problem: Problem | None = None) -> History:
        """Under `problem`, or else under that of the last run."""
        with _no_collection():
            return replayed(problem or self._problem(), self.trials, self.outcomes)

    def loss(self, folder: Path) -> str | None:
        if not self.rest:
            return None
        return (
            f"The journal in {folder} is cut short or damaged: its last {len(self.rest)} bytes "
            f"could not be read. The {len(self.outcomes)} results before them are whole."
        )

    def _problem(self) -> Problem:
        problem = Problem.from_json(self.runs[-1]["problem"])
        # `allowed` is code and is not stored, but the earlier runs that it refused are.
        key = problem.space.key
        if barred := {key(self.trials[i].params) for i in self.runs[-1]["barred"]}:
            return replace(problem, allowed=lambda params: key(params) not in barred)
        return problem


def require_journal(folder: Path) -> None:
    if not (folder / JOURNAL).is_file():
        inside = sorted(path.parent.name for path in folder.glob(f"*/{JOURNAL}"))
        hint = f" These folders in it do: {', '.join(inside[-10:])}." if inside else ""
        cause = f"holds no {JOURNAL}" if folder.exists() else "does not exist"
        raise InputError(f"There is no study at {folder}: it {cause}.{hint}")


def read_study(folder: Path) -> Stored:
    """The journal of a study that must exist."""
    require_journal(folder)
    stored = Stored.read(folder)
    if not stored.runs:
        raise InputError(f"There is no study at {folder} yet: its journal has no whole record.")
    if (loss := stored.loss(folder)) and live.read(folder) is None:
        warnings.warn(loss, DistoptWarning, stacklevel=4)
    return stored


def read_result(folder: Path) -> Result:
    stored = read_study(folder)
    reason = stored.ending["reason"] if stored.ending else None
    result = result_of(stored.history(), reason, [*dict.fromkeys(stored.warnings + stored.notes)])
    return replace(result, store=folder, problem=replace(result.problem, allowed=None))


@contextmanager
def _no_collection() -> Iterator[None]:
    """The garbage collector would go through the new objects again and again, to no end."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
