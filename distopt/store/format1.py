"""Gives the records of a format 1 journal as those of today's format.

That format has the text columns `event` and `data`, and its trials and outcomes are JSON lists.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pyarrow as pa

from distopt.store.batches import Record
from distopt.store.records import DAMAGE, END, NOTE, OUTCOME, RUN, TRIAL, WARNING
from distopt.trials.trial import Kind

_FIELDS = {
    TRIAL: ("id", "point", "params", "fidelity", "seed", "cost", "reason"),
    OUTCOME: ("id", "status", "outputs", "error", "started", "finished", "worker"),
    RUN: ("id", "time", "version", "problem", "seed", "method", "simulators", "barred"),
    END: ("state", "reason", "error"),
}
_KINDS = {kind.value: kind for kind in Kind} | {"duel": Kind.TOP_TWO}


def read(content: bytes) -> tuple[list[Record], int]:
    """Gives the records before the first batch that is not whole, and where they end. The format
    has no checksums, so no batch after that one is trusted."""
    stream = pa.ipc.open_stream(source := pa.BufferReader(content))
    records: list[Record] = []
    upgrade, end = _Upgrade(), source.tell()
    with suppress(pa.ArrowException, OSError, ValueError):
        for batch in stream:
            batch.validate(full=True)
            records += [upgrade(row["event"], row["data"]) for row in batch.to_pylist()]
            end = source.tell()
    return records, end


class _Upgrade:
    """Names the fields of each record. One that lacks a name or is out of order is left out."""

    def __init__(self) -> None:
        self._runs = self._points = self._left_out = 0
        self._levels: dict[int, str] = {}  # by trial

    def __call__(self, event: str, text: str) -> Record:
        try:
            data = json.loads(text)
            return event, data if event in (WARNING, NOTE) else self._named(event, data)
        except (ValueError, TypeError, LookupError):
            self._left_out += 1
            return DAMAGE, {"text": "a record of format 1 made no sense, and was left out"}

    def _named(self, event: str, given: Any) -> dict[str, Any]:
        names = _FIELDS[event]
        data = _only(names, given) if event in (RUN, END) else dict(zip(names, given, strict=True))
        if event == RUN:
            self._problem, data["number"] = data["problem"], self._runs
            self._runs += 1
        elif event == TRIAL:
            gaps = data["id"] - len(self._levels), max(data["point"] - self._points, 0)
            if not self._runs or not all(gap in range(self._left_out + 1) for gap in gaps):
                raise ValueError
            _only([data["fidelity"]], self._problem["fidelities"])
            data |= _kind(data) | {"params": _only(self._problem["space"], data["params"])}
            self._levels[data["id"]] = data["fidelity"]
            self._points = max(self._points, data["point"] + 1)
        elif event == OUTCOME:
            at_target = self._levels[data["id"]] == [*self._problem["fidelities"]][-1]
            needed = [self._problem["objective"], *[*self._problem["constraints"]] * at_target]
            _only(needed if data["status"] == "ok" else (), data["outputs"])
        return data


def _kind(trial: dict[str, Any]) -> dict[str, Any]:
    """Only the text of its reason holds a trial's kind and its block."""
    label = re.match(r"block (\d+): ", reason := trial["reason"])
    kind = _KINDS.get(reason[label.end() :] if label else reason, Kind.OTHER)
    if kind is Kind.EARLIER and trial["cost"] != 0:  # a user's proposer gave that reason
        kind = Kind.OTHER
    return {"kind": kind.name, "block": int(label[1]) if label else None}


def _only(names: Iterable[str], data: dict[str, Any]) -> dict[str, Any]:
    return {name: data[name] for name in names}
