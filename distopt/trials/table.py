"""Finished trials as an Arrow table, one row an evaluation."""

import json
from collections.abc import Collection, Iterable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa

from distopt.problem.definition import Problem
from distopt.problem.variables import Choice, Range, Variable
from distopt.trials.history import History
from distopt.trials.outcome import Outcome, Value
from distopt.trials.trial import Trial

FIXED_COLUMNS = (
    *("trial", "point", "fidelity", "seed", "status", "objective", "cost", "started", "finished"),
    *("worker", "error", "reason"),
)
FRONT_COLUMN = "front"  # only with several objectives
_TIME = pa.timestamp("us", tz="UTC")
_INACTIVE = object()  # null in the table, while the choice None is the JSON text null
_SHARED_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


class Column(IntEnum):
    """What an output's column holds. Each can hold the values of those before it."""

    NUMBER = 0
    ARRAY = 1
    TEXT = 2


def history_table(history: History) -> pa.Table:
    """Every finished or discarded trial, by id."""
    ends = history.outcomes | history.discarded
    rows = [(history.trials[i], ends[i]) for i in sorted(ends)]
    return rows_table(history.problem, rows)


def with_front(table: pa.Table, target: str, points: Collection[int]) -> pa.Table:
    """With a column that marks the good runs at these points of the target."""
    rows = zip(*(table[name].to_pylist() for name in ("point", "fidelity", "status")), strict=True)
    marks = [point in points and (level, status) == (target, "ok") for point, level, status in rows]
    return table.add_column(len(FIXED_COLUMNS), FRONT_COLUMN, pa.array(marks, pa.bool_()))


def rows_table(
    problem: Problem, rows: Sequence[tuple[Trial, Outcome]], kinds: dict[str, Column] | None = None
) -> pa.Table:
    """`kinds`, from `output_kinds`, gives a piece of a table the columns of the whole."""
    trials, outcomes = [row[0] for row in rows], [row[1] for row in rows]
    columns = {
        "trial": pa.array([t.id for t in trials], pa.int64()),
        "point": pa.array([t.point for t in trials], pa.int64()),
        "fidelity": pa.array([t.fidelity for t in trials], pa.string()),
        "seed": pa.array([t.seed for t in trials], pa.int64()),
        "status": pa.array([o.status for o in outcomes], pa.string()),
        "objective": pa.array(
            [o.outputs.get(problem.objective.name) if o.status == "ok" else None for o in outcomes],
            pa.float64(),
        ),
        "cost": pa.array([cost_of(*row) for row in rows], pa.float64()),
        "started": _times(o.started for o in outcomes),
        "finished": _times(o.finished for o in outcomes),
        "worker": pa.array([o.worker for o in outcomes], pa.string()),
        "error": pa.array([o.error for o in outcomes], pa.string()),
        "reason": pa.array([t.reason for t in trials], pa.string()),
    }
    for name, variable in problem.space.variables.items():
        values = [t.params.get(name, _INACTIVE) for t in trials]
        columns[f"params.{name}"] = _params(variable, values)
    kinds = output_kinds(outcomes, {}) if kinds is None else kinds
    for name, kind in {**dict.fromkeys(problem.outputs, Column.NUMBER), **kinds}.items():
        columns[f"outputs.{name}"] = _outputs([o.outputs.get(name) for o in outcomes], kind)
    return pa.table(columns)


def cost_of(trial: Trial, outcome: Outcome) -> float:
    if outcome.status == "discarded":
        return 0.0
    return (outcome.seconds or 0.0) if trial.cost is None else trial.cost


def output_kinds(outcomes: Iterable[Outcome], kinds: dict[str, Column]) -> dict[str, Column]:
    """Adds to `kinds`, which has for each output the column that all its values so far need."""
    for outcome in outcomes:
        for name, value in outcome.outputs.items():
            if isinstance(value, str):
                kinds[name] = Column.TEXT
            elif isinstance(value, np.ndarray):
                kinds[name] = max(kinds.get(name, Column.ARRAY), Column.ARRAY)
            elif name not in kinds:
                kinds[name] = Column.NUMBER
    return kinds


def shared_type(values: Iterable[Any]) -> pa.DataType | None:
    """The Arrow type that all of a choice's values have; None if they go as JSON text."""
    kinds = {object if type(v) is int and abs(v) >= 2**63 else type(v) for v in values}
    return _SHARED_TYPES.get(kinds.pop()) if len(kinds) == 1 else None


def _times(seconds: Iterable[float | None]) -> pa.Array:
    return pa.array([None if s is None else round(s * 1e6) for s in seconds], _TIME)


def _params(variable: Variable, given: list[Any]) -> pa.Array:
    values = [None if value is _INACTIVE else value for value in given] if variable.when else given
    if isinstance(variable, Choice):
        kind = shared_type([*variable.values, *(v for v in given if v is not _INACTIVE)])
        if kind is not None:
            return pa.array(values, kind)
        texts = [None if v is _INACTIVE else json.dumps(v, ensure_ascii=False) for v in given]
        return pa.array(texts, pa.string())
    integer = isinstance(variable, Range) and variable.integer
    real = not integer or any(isinstance(value, float) for value in values)
    return pa.array(values, pa.float64() if real else pa.int64())


def _outputs(values: list[Value | None], kind: Column) -> pa.Array:
    if kind is Column.NUMBER:
        return pa.array(values, pa.float64())
    if kind is Column.ARRAY:
        arrays = [None if value is None else np.atleast_1d(value) for value in values]
        return pa.array(arrays, pa.list_(pa.float64()))
    whole = (value.tolist() if isinstance(value, np.ndarray) else value for value in values)
    return pa.array([None if value is None else str(value) for value in whole], pa.string())
