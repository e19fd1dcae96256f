"""The axes of parallel coordinates. The page's script draws the lines, from a table's cells."""

from collections.abc import Iterable, Sequence
from typing import Any

from distopt.problem.definition import Problem
from distopt.problem.variables import Choice, Range, Variable
from distopt.report.parts import cell_text
from distopt.report.scales import Scale

MOST_AXES = 40
MOST_CHOICES = 50  # of more, only those that were used have a place

Axis = dict[str, Any]  # `title` and `column`, and `choices` or else `low`, `high` and `log`


def of_variable(name: str, column: int, variable: Variable, used: Sequence[Any]) -> Axis | None:
    if variable.size == 1 or not used:
        return None
    if isinstance(variable, Choice):
        keys = set(map(variable.key, used))
        few = variable.size <= MOST_CHOICES
        values = [value for value in variable.values if few or variable.key(value) in keys]
        return of_texts(name, column, map(cell_text, values))
    assert isinstance(variable, Range)
    ends = {"low": variable.low, "high": variable.high, "log": variable.log}
    return {"title": name, "column": column, **ends}


def of_output(name: str, column: int, scale: Scale, problem: Problem) -> Axis | None:
    limits = [end for end in problem.constraints.get(name, ()) if end is not None]
    ends = {"low": float(scale.low), "high": float(scale.high), "log": scale.kind == "log"}
    axis = {"title": name, "column": column, **ends, "limits": limits}
    return axis if scale.low < scale.high else None


def of_texts(name: str, column: int, texts: Iterable[str]) -> Axis:
    return {"title": name, "column": column, "choices": list(dict.fromkeys(texts))}


def shown(axes: Iterable[Axis | None]) -> list[Axis]:
    kept = [axis for axis in axes if axis][:MOST_AXES]
    return kept if len(kept) > 1 else []
