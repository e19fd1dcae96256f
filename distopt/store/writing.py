"""The one writer of a store."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.engine import Engine
from distopt.errors import DistoptError, InputError
from distopt.proposers.start import require_runnable_start
from distopt.simulators.fingerprint import Fingerprint, written_since
from distopt.store import journal, live
from distopt.store.batches import Record
from distopt.store.copies import Copier, twice
from distopt.store.header import HEADER
from distopt.store.journal import JOURNAL
from distopt.store.lock import LEASE, LOCK, HeldError, Lock
from distopt.store.old_runs import merge_initial, require_runs_hold
from distopt.store.reading import Stored
from distopt.store.records import DISCARD, END, RUN, fields, outcome_record, trial_record
from distopt.store.resuming import AFRESH, on_changed_space, require_same_study
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind
from distopt.util.files import replacing, sync_folder
from distopt.util.version import VERSION

RESULTS = "results.parquet"
ORIGINAL = "journal-format-1.arrows"  # as it was before its migration
NEW_STORE = "If not, name another store."
LOCK_WAIT = 3  # seconds; the coordinator of a caller that was just killed takes a moment to go


class StoreInUseError(DistoptError):
    """Another run holds its lock."""


class Store:
    """Locks the folder and reads it. Nothing in it changes before `begin`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal: journal.Writer | None = None
        self._ended: dict[str, Any] = {}  # of a run that is only added to
        journal.refuse_later_format(folder / JOURNAL)  # before even a lock is made
        _require_only_ours(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = Lock(folder, LOCK_WAIT)
        except HeldError:
            raise StoreInUseError(
                f"The store {folder} is in use by another run. Wait for that one, end it with "
                f"`distopt stop {folder}` or, if it is an Optimizer, with its close(), or name "
                "another store."
            ) from None
        except OSError as error:
            raise DistoptError(f"Cannot use {folder} as a store: {error}") from error
        try:
            self.stored = Stored.read(folder)
        except BaseException:
            self._lock.release()
            raise

    def begin(
        self,
        engine: Engine,
        run_id: str,
        fingerprints: Mapping[str, Fingerprint],
        seed_given: bool,
        study_file: str | None = None,
        reruns: bool = False,
        name: str | None = None,
        keep_old_runs: bool = False,
    ) -> list[str]:
        """Brings the engine to where the stored study stood, and returns any warnings.

        With the `run_id` of the last run, that run carries on, as after a crash. `reruns` says that
        the caller will run the interrupted trials again.
        """
        stored, warnings = self.stored, self.stored.losses(self.folder)
        carries_on = bool(stored.runs and stored.runs[-1]["id"] == run_id)
        if stored.runs or stored.trials:
            require_same_study(self.folder, stored, engine.problem)
            if not carries_on:
                fingerprints = require_runs_hold(
                    self.folder, stored, engine.problem, fingerprints, keep_old_runs, NEW_STORE
                )
            seed, given = stored.runs[0]["seed"] if stored.runs else engine.seed, engine.history
            if seed_given and seed != engine.seed:
                ignored = f"The stored study keeps its seed {seed}; seed={engine.seed} is ignored."
                warnings.append(f"{ignored} {AFRESH}")
            engine.restore(stored.history(engine.problem), seed)
            records = [trial_record(trial) for trial in stored.stand_ins]
            records += [] if carries_on else merge_initial(self.folder, given, engine)
            records += _end_removed(engine.history)
            records += _discard_outside(engine) if reruns else []
            warnings += on_changed_space(engine.history)
        else:
            records = _history_records(engine.history)
        require_runnable_start(engine.history)
        if carries_on:
            run = RUN, fields(**stored.runs[-1])
        else:
            number = stored.runs[-1]["number"] + 1 if stored.runs else 0
            name = None if name == self.folder.resolve().name else name
            run = _run_record(
                engine,
                id=run_id,
                number=number,
                fingerprints=dict(fingerprints) or None,
                lone_level=stored.lone_level,
                name=name,
                study_file=study_file,
                inode=study_file and self.folder.stat().st_ino,
            )
            records.insert(0, run)
        self.run_number: int = run[1]["number"]
        self._began, self._fingerprints = run[1]["time"], fingerprints.values()
        trials = stored.trials or engine.history.trials
        self._copier = Copier(run, (trial_record(trials[i]) for i in engine.history.pending))
        with self._writing():
            if not carries_on:
                live.clear(self.folder)
            self._open(records)
            if not carries_on:
                (self.folder / RESULTS).unlink(missing_ok=True)  # about to be out of date
                sync_folder(self.folder)
        return warnings

    def reopen(self) -> None:
        """In place of `begin`, to add to the last run."""
        run, ending = self.stored.runs[-1], self.stored.ending
        self._ended = {**(ending or {}), "time": live.last_alive(self.folder, run, ending)}
        self._copier = Copier((RUN, fields(**run)), [])
        with self._writing():
            self._open([])

    def _open(self, records: Sequence[Record]) -> None:
        """Leaves a journal of today's format that ends with these records, and is open."""
        path, stored = self.folder / JOURNAL, self.stored
        if stored.rest:
            _write(self.folder / f"damaged-{time.time_ns()}.bin", stored.rest)
        if stored.format == 1:
            old = journal.Reader(path)
            _write(self.folder / ORIGINAL, old.content)
            records = [*old.records(), *records]
        if stored.format == 1 or not stored.end:
            self._journal = journal.Writer(path, _write(path, b"".join([HEADER, *twice(records)])))
        else:
            self._journal = journal.Writer(path, stored.end)
            self._journal.append(b"".join(twice(records)), durable=True)

    def append(self, records: Sequence[Record], durable: bool) -> None:
        assert self._journal is not None
        with self._writing():
            self._journal.append(self._copier.encode(records), durable)

    def discard(self, ids: Iterable[int], reason: str) -> None:
        """Written twice, since damage must not bring a wrong result back."""
        records = [(DISCARD, {"id": trial_id, "reason": reason}) for trial_id in ids]
        for durable in (False, True):
            self.append(records, durable)

    def end(self, state: str, reason: str | None, error: str | None = None) -> None:
        ending = self._ended or {
            "time": time.time(),
            "written": [*written_since(self._fingerprints, self._began)],
        }
        ending |= {"state": state, "reason": reason, "error": error}
        self.append([(END, ending)], durable=True)

    def write_results(self, table: pa.Table) -> None:
        import pyarrow.parquet as pq

        with self._writing(), replacing(self.folder / RESULTS) as draft:
            pq.write_table(table, draft)

    def close(self) -> None:
        if self._journal is not None:
            with suppress(DistoptError), self._writing():
                live.clear(self.folder)
            self._journal.close()
            self._journal = None
        self._lock.release()

    def report(self, facts: dict[str, Any]) -> None:
        """Says where the running study stands."""
        with self._writing():
            live.write(self.folder, facts)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            if (ours := self._lock.is_ours) is None:
                ours = self._journal is None or self._journal.is_as_left
            if not ours:
                raise DistoptError(f"A later run has taken over the store {self.folder}.")
            yield
        except OSError as error:
            if isinstance(error, FileNotFoundError) and not (self.folder / JOURNAL).exists():
                raise DistoptError(f"The store {self.folder} has been moved or deleted.") from error
            raise DistoptError(
                f"Cannot write to the store {self.folder}: {error.strerror or error}. What it "
                "holds is safe. Make room, then run the same call again to resume."
            ) from error


def _require_only_ours(folder: Path) -> None:
    """A study replaces and deletes files of these names, and a link would lead it to others."""
    for name in (JOURNAL, LOCK, LEASE):
        if (folder / name).is_symlink():
            raise InputError(
                f"{folder / name} is a link, and distopt does not write through one. Put a copy "
                "of the file in its place."
            )
    names = (RESULTS, ORIGINAL, live.STATUS, live.STOP, "work")
    taken = [name for name in names if os.path.lexists(folder / name)]
    if taken and not any((folder / name).exists() for name in (JOURNAL, LEASE)):
        raise InputError(
            f"The folder {folder} holds no study, but has {', '.join(map(repr, taken))}, which a "
            f"study would overwrite. Name a store of its own, such as {folder / 'study'}."
        )


def _write(path: Path, content: bytes) -> int:
    with replacing(path) as draft:
        return draft.write_bytes(content)


def _run_record(engine: Engine, **call: Any) -> Record:
    problem, history = engine.problem, engine.history
    levels = history.observations.values() if problem.has_opaque_rules else []
    refused = (history.trials[i] for seen in levels for i in seen.first_trial[~seen.eligible])
    inside = (trial for trial in refused if trial.params in problem.space)
    return RUN, fields(
        **call,
        time=time.time(),
        version=VERSION,
        problem=problem.to_json(),
        seed=engine.seed,
        trials=len(history.trials),
        method=engine.method.name,
        simulators={},  # format 2 requires the field
        barred=[trial.id for trial in inside if not problem.allows(trial.params)],
    )


def _end_removed(history: History) -> list[Record]:
    """Nothing can run the interrupted trials of a level that is gone."""
    lost = Outcome("lost", error="Its fidelity was removed from the study.")
    ends = [(i, lost) for i, trial in history.pending.items() if trial.fidelity in history.removed]
    history.record(ends)
    return [outcome_record(*end) for end in ends]


def _discard_outside(engine: Engine) -> list[Record]:
    """An interrupted trial must not run again where the user has since ruled it out."""
    problem, reason = engine.problem, "Interrupted, and then outside the ranges or not allowed."
    outside = [
        trial.id
        for trial in engine.history.pending.values()
        if trial.kind not in (Kind.CONFIRM_BASELINE, Kind.CONTROL)
        and not problem.is_eligible(trial.params)
    ]
    return [(DISCARD, {"id": i, "reason": reason}) for i in engine.discard(outside, reason)]


def _history_records(history: History) -> list[Record]:
    """For a new store. A discarded trial needs an outcome of a status that may be stored."""
    outcomes = [outcome_record(*pair) for pair in history.outcomes.items()]
    for trial_id, was in history.discarded.items():
        outcomes.append(outcome_record(trial_id, replace(was, status="failed", error=None)))
        outcomes.append((DISCARD, {"id": trial_id, "reason": was.error}))
    return [*map(trial_record, history.trials), *outcomes]
