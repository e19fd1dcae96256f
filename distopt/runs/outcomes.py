"""How a run ended, from the cells of its row."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from distopt.problem.required import reported
from distopt.problem.responses import Responses
from distopt.tables.cells import blank
from distopt.tables.headers import loosely
from distopt.tables.numbers import BadCell, Numbers
from distopt.trials.outcome import Outcome, Status, Value
from distopt.util.arrays import Array

_NOT_YET = {"", "-", "\u2013", "\u2014", "?", "na", "n/a", "none", "null", "pending", "running"}
FAILURES: dict[str, Status] = {
    **dict.fromkeys(["failed", "fail", "failure", "error"], "failed"),
    **dict.fromkeys(["crash", "crashed", "diverged"], "failed"),
    **dict.fromkeys(["nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity"], "failed"),
    **dict.fromkeys(["#n/a", "#div/0!", "#num!", "#value!"], "failed"),
    "timeout": "timeout",
    "lost": "lost",
}


def modelled_output(
    numbers: Numbers, cells: Sequence[Any], column: int, relative: bool
) -> Value | None:
    """The objective or a constrained output: NaN for a failure, and None if it is not in yet."""
    cell = cells[column]
    if (array := _array(cell)) is not None:
        return array
    word = cell.strip().lower() if isinstance(cell, str) else None
    if cell is None or word in _NOT_YET:
        return None
    if word in FAILURES:
        return math.nan
    try:
        return numbers.read(cells, column)
    except BadCell as cause:
        if word and word.endswith("%") and relative:
            raise BadCell(
                f"{cell.strip()!r} is relative to Ax's status quo. Export the values themselves, "
                "as experiment.to_df() does."
            ) from None
        if word is None or any(map(str.isdigit, word)):
            raise
        hint = "Write 'failed' if the run failed, or nothing if it is not done."
        raise BadCell(f"{cause} {hint}") from None


def other_output(numbers: Numbers, cells: Sequence[Any], column: int, typed: bool) -> Value | None:
    """Any other output of an exported table, which may be text or an array."""
    cell = cells[column]
    if blank(cell):
        return None
    if typed and isinstance(cell, str):
        return cell
    try:
        return numbers.read(cells, column) if (array := _array(cell)) is None else array
    except BadCell:
        return str(cell)


def _array(cell: Any) -> Array | None:
    with suppress(TypeError, ValueError):
        if isinstance(cell, list | tuple | np.ndarray):
            return np.array(cell, dtype=float)
        if isinstance(cell, str) and cell[:1] + cell[-1:] == "[]":  # as CSV has it
            return np.array(cell[1:-1].split(",") if cell != "[]" else [], dtype=float)
    return None


def outcome_of(
    outputs: Mapping[str, Value],
    required: Sequence[str],
    responses: Responses,
    marks: Sequence[Any],
    error: str,
) -> Outcome | None:
    """`marks` are the cells in which a word may say that the run failed."""
    words = (loosely(mark) for mark in marks if isinstance(mark, str))
    status = next(filter(None, map(FAILURES.get, words)), None)
    outcome = Outcome.of(outputs, required)
    if status:
        kept = {name: value for name, value in outcome.outputs.items() if name != required[0]}
        return Outcome(status, kept, error or f"Marked as {status}.")
    if outputs.keys() >= {*reported(required)}:
        return outcome
    given = [value for value in outputs.values() if not isinstance(value, str)]
    spoilt = any(np.isnan(value).any() for value in given) or responses.breaks_a_limit(outputs)
    # A result that is still to come is no failure, though the run cannot count without it.
    return outcome if spoilt else None
