"""Columns of measurements, from a file as an instrument or a person saved it."""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile, islice, pairwise, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distopt.errors import InputError
from distopt.runs.numbers import BadCell, Numbers, readings, typed_number
from distopt.runs.sheet import SPACES, Row, Sheet, blank, padded
from distopt.runs.sources import sheets_of
from distopt.runs.text import loosely
from distopt.simulators.outputs.cells import MISSING, columns_named, is_comment, is_separator
from distopt.util.arrays import Array, Indices

HEADER_WITHIN = 500  # rows that hold anything; an instrument lists its settings first
Key = str | int  # a column's name, or its number from 1


class Measured(NamedTuple):
    columns: dict[Key, Array]  # NaN where there is no measurement
    rows: Indices  # as the user sees them
    sheet: Sheet


class _Reading(NamedTuple):
    """One way to find the table in a file."""

    sheet: Sheet
    start: int  # the number of the first row that may hold measurements
    titles: list[str]  # empty for each column, if there is no header
    fit: int = 0  # how well this delimiter explains the rows


def read_measurements(path: Path, keys: Sequence[Key]) -> Measured:
    sheet, start, titles, _ = _best_reading(sheets_of(path), keys)
    if not any(titles):
        _require_clear_start(sheet, start, len(titles), keys)
    where = {key: _place(sheet, start - 1, titles, key) for key in keys}
    rows = _body(sheet, start, titles, list(where.values()))
    if not rows:
        raise InputError(f"{sheet.name} has no measurements below its header.")
    numbers, columns = Numbers(rows, where.values(), sheet.delimiter), {}
    for key, column in where.items():
        values = []
        for number, cells in rows:
            try:
                missing = _is_missing(cells[column])
                values.append(math.nan if missing else numbers.read(cells, column))
                if math.isinf(values[-1]):
                    raise BadCell(f"{cells[column]} is not a finite number.")
            except BadCell as cause:
                raise sheet.error(number, titles[column] or str(key), str(cause)) from None
        columns[key] = np.array(values)
    return Measured(columns, np.array([number for number, _ in rows]), sheet)


def _best_reading(sheets: list[Sheet], keys: Sequence[Key]) -> _Reading:
    """A text file comes as one sheet for each delimiter."""
    names, heads, errors = [key for key in keys if isinstance(key, str)], [], []
    for sheet in sheets:
        try:
            heads.append((sheet, list(islice(sheet.rows(), HEADER_WITHIN))))
        except InputError as error:  # perhaps only because the delimiter is another one
            errors.append(error)
    if names:
        found = [reading for head in heads if (reading := _with_header(*head, names))]
    else:
        numbers = [key - 1 for key in keys if isinstance(key, int)]
        found = [reading for head in heads if (reading := _without_header(*head, numbers))]
    if not found:
        raise errors[0] if errors else _lacking(sheets[0].name if sheets else "It", heads, keys)
    first, *others = sorted(found, key=lambda reading: -reading.fit)
    if others and first.sheet.delimiter is None:
        both = f"{first.sheet.name} and {others[0].sheet.name}"
        raise InputError(f"Both {both} have these columns. Hide or remove one of them.")
    if not names and any(o.fit == first.fit and o.titles != first.titles for o in others):
        cause = "a comma could be a decimal mark or a delimiter. Add a header, and use its names."
        raise first.sheet.error(first.start, None, cause)
    return first


def _with_header(sheet: Sheet, rows: list[Row], names: list[str]) -> _Reading | None:
    """Settings above the table may have the same names, so those with numbers below come first."""
    found = []
    for index, (number, cells) in enumerate(rows):
        titles = _titles(sheet, cells)
        if all(own := [_places(name, titles) for name in names]):
            below = [cells for _, cells in rows[index + 1 : index + 6]]
            fit = sum(
                _is_number(cell) for cells in below for n, *_ in own for cell in cells[n:][:1]
            )
            found.append(_Reading(sheet, number + 1, titles, fit))
            if below and all(any(map(_is_number, below[0][n:][:1])) for n, *_ in own):
                break
    return max(found, key=lambda reading: (reading.fit, reading.start), default=None)


def _without_header(sheet: Sheet, rows: list[Row], columns: list[int]) -> _Reading | None:
    """The rows that are laid out like the last one with numbers in these columns."""
    wide = [(n, cells) for n, cells in rows if len(cells) > max(columns) and not _is_remark(cells)]
    usable = [
        (number, cells)
        for number, cells in wide
        if any(_is_number(cells[n]) for n in columns)
        and all(_is_number(cells[n]) or _is_missing(cells[n]) for n in columns)
    ]
    if not usable:
        return None
    last = usable[-1][1]
    start = next(
        n
        for n, row in usable
        if not _is_number(last[0]) or _is_number(row[0]) or _is_missing(row[0])
    )
    above = [cells for number, cells in rows if number < start][-1:]
    joined = sum(bool(re.search(r"\d[;|\s]+\d", str(cell))) for cell in last)
    fit = len(usable) + sum(len(cells) == len(last) > 1 for cells in above) - 2 * joined
    return _Reading(sheet, start, [""] * len(last), fit)


def _require_clear_start(sheet: Sheet, start: int, width: int, keys: Sequence[Key]) -> None:
    """With no header to go by, a first row that is damaged must not pass for a title."""
    for number, cells in list(takewhile(lambda row: row[0] < start, sheet.rows()))[-1:]:
        own = (cells[key - 1] for key in keys if isinstance(key, int))
        if len(cells) == width and any(map(_is_number, own)) and not _is_remark(cells):
            cause = (
                "it has both text and numbers. Correct it or, if it is a title, put # before it."
            )
            raise sheet.error(number, None, cause)


def _body(sheet: Sheet, start: int, titles: list[str], columns: list[int]) -> list[Row]:
    """Without units, remarks, repeats of the header, and notes at the end."""

    def is_text(row: Row) -> bool:
        cells = row[1]
        return not any(map(_is_number, cells)) and not _all_marked_missing(cells, columns)

    def is_note(row: Row) -> bool:
        """A cell that starts with a digit may be a number written badly, though 1/s is a unit."""
        own = (str(row[1][n]) for n in columns if n < len(row[1]))
        return is_text(row) and not any(re.match(r"\W*\d(?!/)", cell) for cell in own)

    rows = list(sheet.rows())
    first = next((n for n, row in enumerate(rows) if row[0] >= start and not is_text(row)), 0)
    heading = {tuple(_titles(sheet, cells)) for _, cells in rows[:first]}
    rows = [row for row in rows if row[0] >= start and not _is_remark(row[1])]
    rows = list(dropwhile(is_note, rows))
    while rows and is_note(rows[-1]):
        rows.pop()
    kept: list[Row] = []
    for number, cells in rows:
        full = padded(cells, len(titles))
        if is_text((number, cells)):
            if tuple(_titles(sheet, cells)) in heading or all(blank(full[n]) for n in columns):
                continue
            if any(titles) and set(_titles(sheet, cells)) == set(titles):
                raise sheet.error(number, None, "the header comes again, in another order.")
        _check_width(sheet, number, cells, len(titles))
        kept.append((number, full))
    return kept


def _check_width(sheet: Sheet, row: int, cells: Sequence[Any], width: int) -> None:
    if sheet.delimiter == SPACES and len(cells) != width:
        cause = f"it has {len(cells)} cells between spaces, not {width}. Write - for an empty one."
        raise sheet.error(row, None, cause)
    if sheet.delimiter and any(map(_is_number, cells[width:])):
        hint = " Is there a decimal comma in it?" * (sheet.delimiter == ",")
        raise sheet.error(row, None, f"it has {len(cells)} cells, not {width}.{hint}")


def _titles(sheet: Sheet, cells: Sequence[Any]) -> list[str]:
    titles = ["" if blank(cell) else str(cell).strip() for cell in cells]
    titles[0] = re.sub(r"^[#%]+\s*", "", titles[0])
    if sheet.delimiter == SPACES:  # a unit belongs to the name before it
        return re.split(r"\0(?![(\[])", re.sub(r"\0(?=[(\[])", " ", "\0".join(titles)))
    return titles


def _places(name: str, titles: list[str]) -> list[int]:
    return columns_named(name, titles) or columns_named(loosely(name), list(map(loosely, titles)))


def _place(sheet: Sheet, row: int, titles: list[str], key: Key) -> int:
    if isinstance(key, int):
        if key > len(titles):
            raise sheet.error(row, None, f"there is no column {key}, but only {len(titles)}.")
        return key - 1
    first, *others = _places(key, titles)
    if others:
        cause = f"columns {first + 1} and {others[0] + 1} both have this name. Give its number."
        raise sheet.error(row, key, cause)
    return first


def _lacking(name: str, heads: list[tuple[Sheet, list[Row]]], keys: Sequence[Key]) -> InputError:
    names = [key for key in keys if isinstance(key, str)]
    if not any(rows for _, rows in heads):
        return InputError(f"{name} is empty.")
    if not names:
        return InputError(f"{name} has no numbers in columns {', '.join(map(str, keys))}.")

    def likeness(titles: list[str], below: Sequence[Any]) -> tuple[int, int]:
        headed = sum(map(_is_number, below)) - 2 * sum(map(_is_number, titles))
        return sum(bool(_places(key, titles)) for key in names), headed

    headers = (
        (_titles(sheet, cells), below)
        for sheet, rows in heads
        for (_, cells), (_, below) in pairwise([*rows, (0, [])])
    )
    titles = max(headers, key=lambda pair: likeness(*pair))[0]
    key = next(key for key in names if not _places(key, titles))
    if all(map(_is_number, titles)):
        return InputError(f"{name} has no header, and so no column {key!r}. Give its number.")
    shown = ", ".join(repr(title[:40]) for title in titles[:30])
    return InputError(f"{name} has no column {key!r}. Its header has {shown}.")


def _is_number(cell: Any) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else typed_number(cell) is not None


def _is_missing(cell: Any) -> bool:
    return blank(cell) or str(cell).strip().lower() in MISSING | {"nan", "-nan", "?", "\u2013"}


def _all_marked_missing(cells: Sequence[Any], columns: list[int]) -> bool:
    """As `NaN` is, which holds the place of a measurement. A dash may be a unit."""
    own = [cells[n] for n in columns if n < len(cells)]
    return bool(own) and all(_is_missing(cell) and not blank(cell) and cell != "-" for cell in own)


def _is_remark(cells: Sequence[Any]) -> bool:
    first = cells[0] if isinstance(cells[0], str) else ""
    ruled = len(first) > 3 and all(isinstance(cell, str) and is_separator(cell) for cell in cells)
    return ruled or (is_comment(first) and not re.match(r"#[A-Z/0]+[!?]|#N/A", first))
