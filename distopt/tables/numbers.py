"""Numbers as people and programs write them: with a decimal point or comma, and with thousands.

Only a cell like `1,234` can be read in two ways. It is settled by the other cells, or refused.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache, lru_cache
from numbers import Real
from typing import Any

Row = tuple[int, Sequence[Any]]  # its number, as the user sees it, and its cells

NUMBER, WORD, EMPTY = "n", "w", "-"  # the kinds of cell. A number may be broken
BROKEN = {
    r"[-+]?([qs]?nan[qs]?(\(\w*\)?)?|1\.#([qs]nan|ind)\d*)": "NaN, not a number",
    r"[-+]?(inf(inity)?|1\.#inf\d*)": "infinite",
    r"\*{2,}": "a number that overflowed its field",
}

_MISSING = {"", "-", "--", "---", "\u2013", "?", "na", "n/a", "#n/a", "null", "none"}
_BROKEN = re.compile("|".join(BROKEN), re.IGNORECASE)
_SPOILT = re.compile(r"[-+]?\d*\.\d+(?:[ED][-+]\d+)?\.\d[-+.\dED]*|failed|diverged", re.IGNORECASE)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_PLAIN: dict[int, str | int] = {**_SIGNS, **_FULL_WIDTH}
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\3[0-9]{{3}})*(?![eEdD]))"
        rf"(?:[{mark}]([0-9]*))?(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{{1,3}}))?"
    )
    for mark, group in (".,", ",.")
}


class BadCell(Exception):
    """The message says why a cell cannot be read. Whoever catches it adds where the cell is."""


@lru_cache(256)
def readings(text: str, printed: bool = False) -> Mapping[str, float]:
    """Returns the value of `text` under each decimal mark that makes sense of it.

    Fortran drops the E of a long exponent, as in 1.0-100. Unless a program `printed` the text,
    that is more likely a range.
    """
    found = {}
    text = text.translate(_PLAIN).strip()
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and (match[2] or match[4]):
            sign, whole, group, fraction, power, bare = match.groups("")
            if not bare or (printed and mark == "." and mark in text):
                found[mark] = float(
                    f"{sign}{whole.replace(group, '')}.{fraction}e{power or bare or 0}"
                )
    return found


def typed_number(cell: Any) -> float | None:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError, ValueError):
            return float(cell)
        return math.inf
    return None


def last_digit(number: float) -> float:
    """Returns what a step in its last decimal is worth."""
    return 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)


def kind_of(cell: Any) -> str:
    if not isinstance(cell, str):
        return EMPTY if cell is None else WORD if typed_number(cell) is None else NUMBER
    return _kind_of_text(cell)


@lru_cache(4096)  # a log repeats its words
def _kind_of_text(cell: str) -> str:
    try:
        float(cell)
    except ValueError:
        if cell.strip().lower() in _MISSING:
            return EMPTY
        meant = _BROKEN.fullmatch(cell) or _SPOILT.fullmatch(cell)
        return NUMBER if meant or (not cell[0].isalpha() and readings(cell, True)) else WORD
    return NUMBER


class Numbers:
    """Reads the numbers in some rows. Those in `columns` show which mark is the decimal one."""

    def __init__(
        self,
        rows: Sequence[Row],
        columns: Iterable[int],
        delimiter: str | None,
        printed: bool = False,
    ) -> None:
        self._rows, self._columns, self._printed = rows, list(columns), printed
        self._point_is_usual = printed or delimiter != ";"
        self._shown_in, self._has_both_marks = cache(self._marks_in), cache(self._both_in)
        texts = (cells[n] for _, cells in rows for n in self._columns)
        self.has_commas = any(isinstance(text, str) and "," in text for text in texts)

    def read(self, cells: Sequence[Any], column: int) -> float:
        cell = cells[column]
        if not isinstance(cell, str):
            if (number := typed_number(cell)) is None:
                raise BadCell(_complaint(cell))
            return number
        if self._point_is_usual and not self.has_commas and "_" not in cell and cell[-1:].isdigit():
            with suppress(ValueError):  # most cells, and ten times as fast
                return float(cell)
        if not (found := readings(cell, self._printed)):
            raise BadCell(_complaint(cell))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        written = "." if "." in cell.translate(_PLAIN) else ","
        marks = set().union(*map(self._shown_in, self._columns))
        if len(marks) > 1:  # rows were pasted from elsewhere
            marks = _shown(cells[i] for i in self._columns) or self._shown_in(column)
        if marks == {written} or (not marks and written == "." and self._point_is_usual):
            return found[written]
        # Thousands, unless the column has decimals and no thousands: then a wrong key is as likely.
        if len(marks) == 1 and (not self._shown_in(column) or self._has_both_marks(column)):
            return found[marks.pop()]
        small, large = sorted(found.values(), key=abs)
        cure = f"Write {cell.strip() + '0'!r} for the first, or '{large:g}' for the second."
        if self._printed:
            cure = 'Have it printed without commas, as env = { LC_ALL = "C" } may.'
        raise BadCell(f"{cell.strip()!r} could mean {small:g} or {large:g}. {cure}")

    def or_nan(self, cells: Sequence[Any], column: int) -> float:
        """Returns NaN for a cell that is empty, says NaN, or is a program's broken number."""
        try:
            if math.isinf(value := self.read(cells, column)) and not self._printed:
                raise BadCell(f"{cells[column]} is not a finite number.")
        except BadCell:
            text = str(cells[column]).strip().lower()
            if text not in _MISSING and not (
                _BROKEN.fullmatch(text) and (self._printed or "nan" in text)
            ):
                raise
            return math.nan
        return value

    def _marks_in(self, column: int) -> set[str]:
        return _shown(cells[column] for _, cells in self._rows)

    def _both_in(self, column: int) -> bool:
        texts = (cells[column] for _, cells in self._rows if isinstance(cells[column], str))
        return any("." in text and "," in text and readings(text) for text in texts)


def _shown(cells: Iterable[Any]) -> set[str]:
    """Returns the decimal marks of those cells that leave no doubt."""
    found = (readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for each in found if len(each) == 1 for mark in each}


def _complaint(cell: Any) -> str:
    text = str(cell).strip()
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if hasattr(cell, "isoformat"):
        return f"{shown} is a date or time, not a number. Did the spreadsheet convert it?"
    if text.startswith("###"):
        return f"{shown} is how a large number shows as a date. Give the cell a number's format."
    if text.startswith("="):
        return f"{shown} is a formula with no stored value. Open and save it in a spreadsheet."
    if text.endswith("%") and readings(text[:-1]):
        return f"{shown} could be a share or a percentage. Write it as a plain number."
    return f"{shown} is not a number."
