"""Numbers as people write them: with a decimal point or comma, and with thousands marked.

Only a cell like `1,234` can be read in two ways. It is settled by the other cells, or refused.
"""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from distopt.problem.variables import Range
from distopt.runs.sheet import Row

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_PLAIN: dict[int, str | int] = {**_SIGNS, **_FULL_WIDTH}
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\3[0-9]{{3}})*(?![eEdD]))"
        rf"(?:[{mark}]([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?"
    )
    for mark, group in (".,", ",.")
}


class BadCell(Exception):
    """Why a cell cannot be read. The reader adds where it is."""


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes sense of it."""
    found = {}
    text = text.translate(_PLAIN).strip()
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and (match[2] or match[4]):
            sign, whole, group, fraction, power = match.groups("")
            found[mark] = float(f"{sign}{whole.replace(group, '')}.{fraction}e{power or 0}")
    return found


def typed_number(cell: Any) -> float | None:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.bool_):
        with suppress(OverflowError, ValueError):
            return float(cell)
        return math.inf
    return None


def on_bound(number: float, variable: Range) -> float:
    """The end of the range, for a number that misses it only by the digits it was written with."""
    if variable.low <= number <= variable.high:
        return number
    bound = variable.low if number < variable.low else variable.high
    scale = (variable.high - variable.low) or abs(bound)
    miss, scale = abs(number - bound), min(scale, bound) if variable.log else scale
    last_digit = 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)
    return bound if miss <= 1e-6 * scale or miss < min(last_digit, 1e-4 * scale) else number


class Numbers:
    """Reads the numbers in the given columns of some rows."""

    def __init__(self, rows: Sequence[Row], columns: Iterable[int], delimiter: str | None) -> None:
        self._rows, self._columns, self._delimiter = rows, list(columns), delimiter
        self._shown_in, self._has_both_marks = cache(self._marks_in), cache(self._both_in)

    def read(self, cells: Sequence[Any], column: int) -> float:
        cell = cells[column]
        if (number := typed_number(cell)) is not None:
            return number
        found = readings(cell) if isinstance(cell, str) else {}
        if not found:
            raise BadCell(_complaint(cell))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        written = "." if "." in cell.translate(_PLAIN) else ","
        marks = set().union(*map(self._shown_in, self._columns))
        if len(marks) > 1:  # rows were pasted from elsewhere
            marks = _shown(cells[i] for i in self._columns) or self._shown_in(column)
        if marks == {written} or (not marks and written == "." and self._delimiter != ";"):
            return found[written]
        # Thousands, unless the column has decimals and no thousands: then a wrong key is as likely.
        if len(marks) == 1 and (not self._shown_in(column) or self._has_both_marks(column)):
            return found[marks.pop()]
        small, large = sorted(found.values(), key=abs)
        raise BadCell(
            f"{cell.strip()!r} could mean {small:g} or {large:g}. "
            f"Write {cell.strip() + '0'!r} for the first, or '{large:g}' for the second."
        )

    def _marks_in(self, column: int) -> set[str]:
        return _shown(cells[column] for _, cells in self._rows)

    def _both_in(self, column: int) -> bool:
        texts = (cells[column] for _, cells in self._rows if isinstance(cells[column], str))
        return any("." in text and "," in text and readings(text) for text in texts)


def _shown(cells: Iterable[Any]) -> set[str]:
    """The decimal marks of those cells that leave no doubt."""
    found = (readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for each in found if len(each) == 1 for mark in each}


def _complaint(cell: Any) -> str:
    text = str(cell).strip()
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if hasattr(cell, "isoformat"):
        return f"{shown} is a date or time, not a number. Did the spreadsheet convert it?"
    if text.startswith("="):
        return f"{shown} is a formula with no stored value. Open and save it in a spreadsheet."
    if text.endswith("%") and readings(text[:-1]):
        return f"{shown} could be a share or a percentage. Write it as a plain number."
    return f"{shown} is not a number."
