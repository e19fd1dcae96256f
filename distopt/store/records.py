"""The events of the journal, as docs/store.md lists them. Workers import this: keep it light.

A field that is null is left out, and one that is not known is ignored, so fields can be added.
"""

from collections.abc import Iterator
from typing import Any, get_args

from distopt.store.batches import Record
from distopt.trials.outcome import Outcome, Status
from distopt.trials.trial import Kind, Trial

RUN, TRIAL, OUTCOME, END = "run", "trial", "outcome", "end"
WARNING, NOTE, DAMAGE = "warning", "note", "damage"
STATUSES = frozenset(get_args(Status))

_KINDS = dict(Kind.__members__)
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


def trial_from(data: dict[str, Any]) -> Trial:
    get = (with_tuples(data) if "tuples" in data else data).get
    return Trial(
        data["id"],
        data["point"],
        data["params"],
        data["fidelity"],
        get("seed"),
        get("cost"),
        data["reason"],
        kind=_KINDS.get(data["kind"]) or Kind.OTHER,
        block=get("block"),
    )


def outcome_record(trial_id: int, o: Outcome) -> Record:
    return OUTCOME, fields(
        id=trial_id,
        status=o.status,
        outputs=dict(o.outputs),
        error=o.error,
        started=o.started,
        finished=o.finished,
        worker=o.worker,
    )


def outcome_from(data: dict[str, Any]) -> tuple[int, Outcome]:
    get = data.get
    return data["id"], Outcome(
        data["status"],
        data["outputs"],
        get("error"),
        get("started"),
        get("finished"),
        get("worker"),
    )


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
