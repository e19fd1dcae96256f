"""Every trial, in a table that the page's script sorts and filters."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from distopt.analysis.evaluations import Evaluations
from distopt.report.parts import Section
from distopt.result import Result
from distopt.util.formatting import cause_of, shown

MOST_BYTES = 4_000_000  # of the rows; past this, the worst trials are left out
FIRST_SHOWN = 15
MOST_OUTPUTS = 200
LONGEST_CELL = 80
_NONE = object()  # the choice None, as against an empty cell


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Markup


def trials(result: Result, runs: Evaluations) -> Section | None:
    runs = Evaluations(result, with_discarded=True) if result.discarded else runs
    if not runs.point.size:
        return None
    columns = _columns(result, runs)
    answer = runs.at_target & (runs.point == result.point) & runs.ok
    merit = result.problem.sign * runs.output(result.objective)
    rows, size = {}, 0
    for row in np.lexsort((merit, ~runs.at_target, ~answer)).tolist():
        mark = " class=best" if answer[row] else "" if runs.ok[row] else " class=failed"
        cells = "".join(f"<td>{_cell(values[row], digits)}" for _, values, digits in columns)
        size += len(cells.encode(errors="replace")) + 25
        if size > MOST_BYTES:
            break
        rows[row] = mark, cells
    lead = "Click a heading to sort."
    if answer.any():
        first = runs.table["trial"][int(answer.argmax())]
        lead += f" The answer, first run in trial {first}, is shaded."
    if len(rows) < len(merit):
        lead += f" These are the best {len(rows):,} of {len(merit):,}; distopt export gives all."
    body = "\n".join(
        f"<tr{mark}{' hidden' * (count >= FIRST_SHOWN)}>{cells}"
        for count, (_, (mark, cells)) in enumerate(sorted(rows.items()))
    )
    table = Table([title for title, _, _ in columns], Markup(body))
    return Section("trials", "Trials", lead, details=table)


def _columns(result: Result, runs: Evaluations) -> list[tuple[str, list[Any], int]]:
    """Title, values and digits. A column that would say nothing is left out."""
    names, objective = runs.table.column_names, f"outputs.{result.objective}"
    outputs = [name for name in names if name.startswith("outputs.") and name != objective]
    outputs = outputs[: max(MOST_OUTPUTS, len(result.problem.outputs))]  # the limited come first
    others = [name for name in names if not name.startswith("outputs.")]
    data = {name: _values(runs.table[name]) for name in (*others, *outputs)}
    seconds = runs.timeline.finished - runs.timeline.started
    columns = [
        ("trial", data["trial"], 0),
        ("fidelity", data["fidelity"] if len(result.levels) > 1 else [], 0),
        ("status", [] if runs.ok.all() else data["status"], 0),
        (result.objective, data["objective"], 7),
        *((name.removeprefix("outputs."), data[name], 5) for name in outputs),
        *(
            (name, [_NONE if p.get(name, 0) is None else p.get(name) for p in runs.params], 5)
            for name in result.problem.space.columns
        ),
        ("seconds", [None if np.isnan(s) else float(f"{s:.3g}") for s in seconds], 6),
        ("reason", data["reason"] if len(set(data["reason"])) > 1 else [], 0),
        ("seed", data["seed"] if result.noisy else [], 0),
        ("error", [error and cause_of(error) for error in data["error"]], 0),
    ]
    return [column for column in columns if any(value is not None for value in column[1])]


def _values(column: pa.ChunkedArray) -> list[Any]:
    if not pa.types.is_list(column.type):
        return list(column.to_pylist())
    lengths = pc.list_value_length(column).to_pylist()
    return [None if n is None else f"{n:,} number{'s' * (n != 1)}" for n in lengths]


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):  # nearly all cells
        return f"{value:.{digits}g}"
    text = "" if value is None else shown(None if value is _NONE else value, digits)
    return escape(text if len(text) <= LONGEST_CELL else text[: LONGEST_CELL - 1] + "…", False)
