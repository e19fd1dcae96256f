"""Gives the records of a format 1 journal as those of today's format.

That format has the text columns `event` and `data`. Trials and outcomes are JSON lists, and there
is no checksum: damage shows only where it leaves a record that could not have been written.
"""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from math import isfinite
from typing import Any

import pyarrow as pa

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.variables import Choice
from distopt.store.batches import Record, parse
from distopt.store.format1.slicing import chunks
from distopt.store.records import DAMAGE, END, NOTE, OUTCOME, RUN, STATUSES, TRIAL, WARNING
from distopt.trials.trial import Kind

_SCHEMA = pa.schema([("event", pa.string()), ("data", pa.string())])
_INVALID = (InputError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError)
_UNREADABLE = (pa.ArrowException, struct.error, EOFError, OSError, *_INVALID)
_KINDS = {kind.value: kind for kind in Kind} | {"duel": Kind.TOP_TWO}
_RUN_FIELDS = {"id", "time", "version", "problem", "seed", "method", "simulators", "barred"}
_LATEST = 2**37  # seconds since the epoch that a timestamp can still show


class Reader:
    """Stops at the first batch that is not whole: with no checksum, none after it is trusted."""

    def __init__(self, content: bytes, start: int) -> None:
        self._content, self._start = content, start
        self.end = start  # of the last whole batch so far

    def records(self) -> Iterator[Record]:
        upgrade = _Upgrade()
        for event, data in self._as_written():
            try:
                yield event, upgrade(event, data)
            except _INVALID:
                upgrade.left_out += 1
                yield DAMAGE, {"text": "a record of format 1 made no sense, and was left out"}

    def _as_written(self) -> Iterator[Record]:
        self.end = self._start
        with suppress(*_UNREADABLE):
            for events, texts, end in chunks(self._content, self.end, _SCHEMA):
                yield from list(zip(map(bytes.decode, events), parse(texts), strict=True))
                self.end = end
        # From where that quick way gave up, Arrow itself judges each batch.
        source = pa.BufferReader(self._content)
        source.seek(self.end)
        with suppress(*_UNREADABLE):
            while True:
                batch = pa.ipc.read_record_batch(pa.ipc.read_message(source), _SCHEMA)
                batch.validate(full=True)
                yield from [(row["event"], json.loads(row["data"])) for row in batch.to_pylist()]
                self.end = source.tell()


class _Upgrade:
    """Checks each record against those before it, and names its fields."""

    def __init__(self) -> None:
        self._runs = self._points = 0
        self._trials: set[int] = set()
        self._variables: dict[str, Any] = {}
        self.left_out = 0  # records, of which any may have been a trial

    def __call__(self, event: str, data: Any) -> Any:
        if event == TRIAL:
            return self._trial(*data)
        if event == OUTCOME:
            return self._outcome(*data)
        if event == RUN:
            return self._run(data)
        if event == END:
            _require(data.keys() == {"state", "reason", "error"})
        else:
            _require(event in (WARNING, NOTE) and isinstance(data, str))
        return data

    def _run(self, data: dict[str, Any]) -> dict[str, Any]:
        _require(data.keys() == _RUN_FIELDS and type(data["seed"]) is int and data["seed"] >= 0)
        problem = Problem.from_json(data["problem"])
        variables = problem.space.variables
        # No call could change the variables.
        _require(not self._runs or dict(variables) == self._variables)
        self._variables = dict(variables)
        self._names, self._fidelities = set(variables), problem.fidelities
        self._numeric = [name for name, kind in variables.items() if not isinstance(kind, Choice)]
        self._choices = [pair for pair in variables.items() if isinstance(pair[1], Choice)]
        self._objective = problem.objective
        self._runs += 1
        return {**data, "number": self._runs - 1}

    def _trial(self, *row: Any) -> dict[str, Any]:
        trial, point, params, fidelity, seed, cost, reason = row
        _require(
            0 <= trial - len(self._trials) <= self.left_out
            and type(trial) is type(point) is int
            and 0 <= point <= (trial if self.left_out else self._points)
            and params.keys() == self._names
            and all(map(isfinite, map(params.__getitem__, self._numeric)))
            and fidelity in self._fidelities
            and (cost is None or (isfinite(cost) and cost >= 0))
            and (seed is None or type(seed) is int)
        )
        kind, block = _kind(reason, cost == 0)
        if kind != Kind.EARLIER.name:
            _require(all(params[name] in choice for name, choice in self._choices))
        self._trials.add(trial)
        self._points += point == self._points
        return {
            "id": trial,
            "point": point,
            "params": params,
            "fidelity": fidelity,
            "seed": seed,
            "cost": cost,
            "reason": reason,
            "kind": kind,
            "block": block,
        }

    def _outcome(self, *row: Any) -> dict[str, Any]:
        trial, status, outputs, error, started, finished, worker = row
        _require(
            type(trial) is int
            and trial in self._trials
            and status in STATUSES
            and (status != "ok" or isfinite(outputs[self._objective]))
            and abs(started or 0) < _LATEST > abs(finished or 0)
        )
        return {
            "id": trial,
            "status": status,
            "outputs": outputs,
            "error": error,
            "started": started,
            "finished": finished,
            "worker": worker,
        }


@lru_cache(maxsize=1024)
def _kind(reason: str, free: bool) -> tuple[str, int | None]:
    """The name of the kind, and the block, which format 1 held only in the reason's text."""
    label = re.match(r"block (\d+): ", reason)
    kind = _KINDS.get(reason[label.end() :] if label else reason, Kind.OTHER)
    if kind is Kind.EARLIER and not free:  # a user's proposer gave that reason
        kind = Kind.OTHER
    return kind.name, int(label[1]) if label else None


def _require(sensible: bool) -> None:
    if not sensible:
        raise ValueError
