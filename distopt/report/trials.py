"""Every trial, in a table that the page's script sorts, filters and draws."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from distopt.analysis.evaluations import Evaluations
from distopt.problem.variables import Range, Variable
from distopt.report import parallel
from distopt.report.parts import Section, cell_text
from distopt.report.scales import Scale
from distopt.result import Result
from distopt.trials.table import FRONT_COLUMN
from distopt.util.formatting import cause_of, counted

FIRST_SHOWN = 15
MOST_OUTPUTS = 200
MOST_PLAIN_AXES = 4  # for outputs that are neither objectives nor constrained


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: Markup
    axes: list[parallel.Axis]
    first_shown: int = FIRST_SHOWN


@dataclass(frozen=True)
class _Column:
    title: str
    values: list[Any]  # None for an empty cell
    digits: int = 0
    group: str = ""  # "outputs" or "params"


def trials(result: Result, runs: Evaluations, room: int) -> Section | None:
    """Past `room` bytes, the worst trials are left out."""
    runs = Evaluations(result, with_discarded=True) if result.discarded else runs
    if not runs.point.size:
        return None
    columns, answer = _columns(result, runs), runs.answers
    signed = result.problem.sign * runs.output(result.objective)
    infeasible = runs.at_target & ~runs.feasible
    marks = np.select([answer, ~runs.ok, infeasible], ["best", "failed", "infeasible"], "").tolist()
    rows, size = {}, 0
    for row in np.lexsort((signed, ~runs.at_target, ~answer)).tolist():
        cells = "".join(f"<td>{_cell(own.values[row], own.digits)}" for own in columns)
        size += len(cells.encode(errors="replace")) + 30
        if size > room:
            break
        rows[row] = f" class={marks[row]}" if marks[row] else "", cells
    axes = _axes(result, runs, columns) if len(rows) > 1 else []
    lead = "Each line is a trial. Drag along an axis to keep those in a range. " * bool(axes)
    lead += "Click a heading to sort."
    if answer.any() and FRONT_COLUMN in runs.table.column_names:
        lead += " The front is orange."
    elif answer.any():
        first = runs.table["trial"][int(answer.argmax())]
        lead += f" The answer, first run in trial {first}, is orange."
    lead += " Grey trials break a limit or a rule." * ("infeasible" in marks)
    if len(rows) < len(signed):
        lead += f" These are the best {len(rows):,} of {len(signed):,}; distopt export gives all."
    body = "\n".join(
        f"<tr{mark}{' hidden' * (count >= FIRST_SHOWN)}>{cells}"
        for count, (_, (mark, cells)) in enumerate(sorted(rows.items()))
    )
    table = Table([own.title for own in columns], Markup(body), axes)
    return Section("trials", "Trials", lead, details=table)


def _columns(result: Result, runs: Evaluations) -> list[_Column]:
    """Empty columns are left out. Arrays' lengths and the error come last."""
    problem, table = result.problem, runs.table
    outputs = runs.output_names[
        : MOST_OUTPUTS + len(problem.outputs)
    ]  # the modelled ones come first
    names = ("trial", "fidelity", "status", "reason", "seed", "error")
    data = {name: table[name].to_pylist() for name in names}
    marks = table[FRONT_COLUMN].to_pylist() if FRONT_COLUMN in table.column_names else []
    seconds = runs.timeline.finished - runs.timeline.started
    columns = [
        _Column("trial", data["trial"]),
        _Column("fidelity", data["fidelity"] if len(result.levels) > 1 else []),
        _Column("status", [] if runs.ok.all() else data["status"]),
        _Column("front", ["yes" if own else None for own in marks]),
        *(
            _Column(name, _outputs(runs, name), 7 if name in problem.objectives else 5, "outputs")
            for name in outputs
        ),
        *(
            _Column(name, [_param(p, name) for p in runs.params], _digits(variable), "params")
            for name, variable in problem.space.columns.items()
        ),
        _Column("seconds", [None if np.isnan(s) else float(f"{s:.3g}") for s in seconds], 6),
        _Column("reason", data["reason"] if len(set(data["reason"])) > 1 else []),
        _Column("seed", data["seed"] if result.noisy else []),
        errors := _Column("error", [error and cause_of(error) for error in data["error"]]),
    ]
    columns = [own for own in columns if any(value is not None for value in own.values)]
    return sorted(columns, key=lambda own: _is_lengths(own) or own is errors)


def _is_lengths(column: _Column) -> bool:
    return column.group == "outputs" and any(isinstance(own, _Text) for own in column.values)


def _outputs(runs: Evaluations, name: str) -> list[Any]:
    """An array is shown by its length, or by its worst element if it has limits."""
    column, problem = runs.table[f"outputs.{name}"], runs.problem
    is_array = pa.types.is_list(column.type)
    if name in problem.objectives or (is_array and name in problem.constraints):
        return [None if math.isnan(value) else value for value in runs.output(name).tolist()]
    if not is_array:
        return list(column.to_pylist())
    lengths = pc.list_value_length(column).to_pylist()
    return [None if n is None else _Text(counted(n, "number")) for n in lengths]


class _Text(str):
    """A cell shows it as it is."""

    __slots__ = ()


def _param(params: dict[str, Any], name: str) -> Any:
    return _Text("None") if params.get(name, 0) is None else params.get(name)


def _digits(variable: Variable) -> int:
    """Enough to tell values apart in a narrow range."""
    if not isinstance(variable, Range):
        return 6
    size, span = max(abs(variable.low), abs(variable.high)), variable.high - variable.low
    return 5 + max(int(math.log10(size / span)), 0) if 0 < span < math.inf else 5


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):  # nearly all cells
        return f"{value:.{digits}g}"
    if value is None or isinstance(value, _Text):
        return value or ""
    return escape(cell_text(value), False)


def _axes(result: Result, runs: Evaluations, columns: list[_Column]) -> list[parallel.Axis]:
    """The objectives, the limits and the variables; any others come last, or not at all."""
    problem, main = result.problem, []
    plain: list[parallel.Axis | None] = []
    for index, own in enumerate(columns):
        used = [value for value in own.values if value is not None]
        if own.group == "params":
            used = [p[own.title] for p in runs.params if own.title in p]
            main.append(
                parallel.of_variable(own.title, index, problem.space.columns[own.title], used)
            )
        elif own.group == "outputs" and isinstance(used[0], float):
            found = [m.outputs[own.title] for m in result.front if own.title in m.outputs]
            required = np.array([*found, *problem.constraints.get(own.title, ())], dtype=float)
            axis = parallel.of_output(
                own.title, index, Scale.around(np.array(used), required), problem
            )
            (main if own.title in problem.outputs else plain).append(axis)
        elif own.title == "fidelity" and not own.group:
            levels = [cell_text(level.name) for level in result.levels]
            main.append(parallel.of_texts(own.title, index, levels))
    return parallel.shown([*main, *list(filter(None, plain))[:MOST_PLAIN_AXES]])
