"""The events of the journal, as docs/store.md lists them. Workers import this: keep it light.

A field that is null is left out, and one that is not known is ignored, so fields can be added.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, TypeVar, get_args

from distopt.store.batches import Record
from distopt.trials.outcome import Outcome, Status
from distopt.trials.trial import Kind, Trial

RUN, TRIAL, OUTCOME, DISCARD, END = "run", "trial", "outcome", "discard", "end"
WARNING, NOTE, DAMAGE = "warning", "note", "damage"
STATUSES = frozenset(get_args(Status)) - {"discarded", "temporary"}

_KINDS, _OTHER = dict(Kind.__members__), Kind.OTHER
_Row = TypeVar("_Row", Trial, Outcome)
_Path = list[str | int]


def trial_record(t: Trial) -> Record:
    return TRIAL, fields(
        id=t.id,
        point=t.point,
        params=t.params,
        fidelity=t.fidelity,
        seed=t.seed,
        cost=t.cost,
        reason=t.reason,
        kind=t.kind.name,
        block=t.block,
    )


def trials_from(records: Sequence[dict[str, Any]]) -> list[Trial]:
    """From the data of records, which it uses up."""
    for data in records:
        data["kind"] = _KINDS.get(data["kind"], _OTHER)
        if "tuples" in data:
            with_tuples(data)
    return _built(Trial, records)


def outcome_record(
    trial_id: int, o: Outcome, params: dict[str, Any] | None = None, barred_in: int | None = None
) -> Record:
    """`params` are those that the run used, if it did not keep to its trial's. `barred_in` is the
    number of the run whose rules refuse the point."""
    return OUTCOME, fields(
        id=trial_id,
        status=o.status,
        outputs=dict(o.outputs),
        error=o.error,
        started=o.started,
        finished=o.finished,
        worker=o.worker,
        params=params,
        barred_in=barred_in,
    )


def outcomes_from(records: Sequence[dict[str, Any]]) -> list[tuple[int, Outcome]]:
    """Each with the id of its trial."""
    return list(zip([data["id"] for data in records], _built(Outcome, records), strict=True))


def _built(cls: type[_Row], records: Sequence[dict[str, Any]]) -> list[_Row]:
    """Sets one slot of all rows at a time. A frozen class's `__init__` is several times slower,
    and would be much of the time to open a large store."""
    rows = list(map(object.__new__, repeat(cls, len(records))))
    for field in dataclasses.fields(cls):
        values = map(dict.get, records, repeat(field.name))
        deque(map(getattr(cls, field.name).__set__, rows, values), maxlen=0)
    return rows


def fields(**given: Any) -> dict[str, Any]:
    """A record's data. JSON makes lists of tuples, so the field `tuples` says where they were."""
    data = {name: value for name, value in given.items() if value is not None}
    if paths := list(_tuples(data, [])):
        data["tuples"] = paths
    return data


def with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    """Undoes `fields`, in place."""
    for *steps, last in data.pop("tuples", ()):
        holder: Any = data
        for step in steps:
            holder = holder[step]
        holder[last] = tuple(holder[last])
    return data


def _tuples(value: Any, path: _Path) -> Iterator[_Path]:
    """The inner ones first, while what holds them can still be changed."""
    named = isinstance(value, dict)
    for step, part in value.items() if named else enumerate(value):
        if isinstance(part, dict | list | tuple) and (isinstance(step, str) or not named):
            yield from _tuples(part, [*path, step])
    if isinstance(value, tuple):
        yield path
