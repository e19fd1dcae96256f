"""The results that count. One counts only once it is on disk, and gets there without the model."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import pyarrow as pa

from distopt.runtime.outages import REASON
from distopt.store.batches import Record
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.table import Column, cost_of, output_kinds, rows_table
from distopt.trials.trial import Kind, Trial

MOST_ROWS = 10_000  # in one reply to a reader


class Recorder:
    def __init__(self, history: History, store: Store | None, changed: Callable[[], None]) -> None:
        self.rows: list[tuple[Trial, Outcome]] = []  # in the order of arrival
        self.trials = len(history.trials)
        self.complete = False
        self.runs: Counter[str] = Counter()  # these four by fidelity, without the earlier runs
        self.failed: Counter[str] = Counter()
        self.cost = dict.fromkeys(history.levels, 0.0)
        self.seconds = dict.fromkeys(history.levels, 0.0)
        self._problem, self._store, self._changed = history.problem, store, changed
        self._pending = set(history.pending)
        self._outputs: dict[str, Column] = {}
        self._arrived: list[tuple[Trial, Outcome]] = []
        self._commit: asyncio.Task[None] | None = None
        self._grown = asyncio.Event()
        self._discarded = set(history.discarded)
        ends = history.outcomes | history.discarded
        self._count([(history.trials[i], outcome) for i, outcome in ends.items()])
        self.spent_before = sum(self.cost.values())  # by earlier calls on this store

    def hand_out(self, trials: Sequence[Trial]) -> None:
        """If the machine fails before the next sync, no result is lost with these records."""
        if new := [trial for trial in trials if trial.id >= self.trials]:
            self._write([trial_record(trial) for trial in new], durable=False)
            self._pending.update(trial.id for trial in new)
            self.trials += len(new)

    async def record(self, rows: Iterable[tuple[Trial, Outcome]]) -> None:
        """Results that arrive together share one sync. A second result for a trial is dropped."""
        for trial, outcome in rows:
            if trial.id in self._pending:
                self._pending.remove(trial.id)
                self._arrived.append((trial, outcome))
        if self._arrived:
            self._commit = self._commit or asyncio.create_task(self._flush_soon())
            await asyncio.shield(self._commit)

    def discard(self, ids: Iterable[int]) -> None:
        """These failed in an outage. `rows` keeps them as they came."""
        if new := set(ids) - self._discarded:
            if self._store:
                self._store.discard(sorted(new), REASON)
            self._discarded |= new
            self._add_up((row for row in self.rows if row[0].id in new), sign=-1)

    def note(self, event: str, text: str) -> None:
        self._write([(event, text)], durable=False)

    def close(self) -> None:
        try:
            self._flush()
        finally:
            self.complete = True
            self._grown.set()

    async def wait_for_row(self, row: int, seconds: float) -> None:
        if row >= len(self.rows) and not self.complete:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._grown.wait(), seconds)

    async def table(self, start: int) -> pa.Table:
        rows = self.rows[start : start + MOST_ROWS]
        return await asyncio.to_thread(rows_table, self._problem, rows, dict(self._outputs))

    async def _flush_soon(self) -> None:
        self._commit = None
        self._flush()

    def _flush(self) -> None:
        rows, self._arrived = self._arrived, []
        if rows:
            given_up = {t.id: str(end.error) for t, end in rows if end.status == "discarded"}
            if self._store:
                for trial_id, reason in given_up.items():
                    self._store.discard([trial_id], reason)
            self._discarded.update(given_up)
            ends = [outcome_record(t.id, end) for t, end in rows if t.id not in given_up]
            if ends:
                self._write(ends, durable=True)
            self._count(rows)
            self._grown.set()
            self._grown.clear()
            self._changed()

    def _write(self, records: Sequence[Record], durable: bool) -> None:
        if self._store:
            self._store.append(records, durable)

    def _count(self, rows: Sequence[tuple[Trial, Outcome]]) -> None:
        self.rows += rows
        output_kinds((outcome for _, outcome in rows), self._outputs)
        self._add_up(rows, sign=1)

    def _add_up(self, rows: Iterable[tuple[Trial, Outcome]], sign: int) -> None:
        for trial, outcome in rows:
            if trial.kind is not Kind.EARLIER and outcome.status != "discarded":
                self.runs[trial.fidelity] += sign
                self.failed[trial.fidelity] += sign * (outcome.status != "ok")
                self.seconds[trial.fidelity] += sign * (outcome.seconds or 0.0)
                self.cost[trial.fidelity] += sign * cost_of(trial, outcome)
