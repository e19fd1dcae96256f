"""Keeps the study of an ask/tell engine in a store, as it goes."""

import os
import secrets
import weakref
from pathlib import Path

from distopt.engine import Engine
from distopt.inference.recommendation import table_of
from distopt.problem.space import Params
from distopt.store.batches import Record
from distopt.store.records import NOTE, WARNING, outcome_record, trial_record
from distopt.store.writing import RESULTS, Store
from distopt.trials.history import BY_THE_USER
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial


class Persistence:
    """Every write is on disk when it returns: the caller's next act may be to submit a job, or to
    delete a result's file."""

    def __init__(self, folder: Path, engine: Engine, seed_given: bool, keep_old_runs: bool) -> None:
        """Brings the engine to where the stored study stood."""
        self._store, self._engine, self.pid = Store(folder), engine, os.getpid()
        self._release = weakref.finalize(self, self._store.close)
        try:
            run = secrets.token_hex(8)
            for text in self._store.begin(engine, run, {}, seed_given, keep_old_runs=keep_old_runs):
                engine.warn(text)
        except BaseException:
            self._release()
            raise
        self._trials, self._warnings = len(engine.history.trials), 0  # how many are written
        self._ended = False

    def write(self, *records: Record) -> None:
        """After the trials and warnings that are not written yet."""
        trials, warnings = self._engine.history.trials, self._engine.warnings
        new = [*map(trial_record, trials[self._trials :])]
        new += [(WARNING, text) for text in warnings[self._warnings :]]
        if new or records:
            self._store.append([*new, *records], durable=True)
        self._trials, self._warnings = len(trials), len(warnings)

    def result(self, trial: Trial, outcome: Outcome, params: Params | None) -> None:
        """`params` are those that the run used, if they are not the trial's."""
        problem, point = self._engine.problem, params or trial.params
        unasked = trial.kind is Kind.EARLIER
        self._reopen()
        barred = (unasked or params) and point in problem.space and not problem.allows(point)
        run = self._store.run_number if barred else None
        self.write(record := outcome_record(trial.id, outcome, params, barred_in=run))
        if unasked:  # written twice, like all earlier runs, since no resume could run it again
            self.write(trial_record(trial), record)

    def discard(self, trial_id: int) -> None:
        self.write()
        self._store.discard([trial_id], BY_THE_USER)
        self._reopen()

    def settle(self) -> None:
        """Records the end of the study if it has come, so that it is there without `close`."""
        self.write()
        if not (self._ended or self._engine.history.pending) and self._engine.done:
            self._finish()

    def close(self) -> None:
        try:
            self.write()
            self._finish()
        finally:
            self._release()

    def _reopen(self) -> None:
        """The study has changed since its end was recorded."""
        if self._ended:
            (self._store.folder / RESULTS).unlink(missing_ok=True)
            self._store.end("interrupted", None)
            self._ended = False

    def _finish(self) -> None:
        engine = self._engine
        self.write(*((NOTE, text) for text in engine.notes))
        self._ended = engine.done and not engine.history.pending
        if self._ended:
            self._store.end("finished", engine.stop_reason)
        self._store.write_results(table_of(engine.history))
