"""A column of a table that a solver wrote: a CSV file, or rows of numbers somewhere in a log.

A table that is cut short, or joined to another, would give a wrong value without a word. So where
the text leaves it open whether rows belong together, that is an error, and `until` settles it.
"""

import math
import re
import reprlib
from array import array
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from distopt.simulators.outputs.cells import Line, columns_named, is_comment, is_separator
from distopt.trials.outcome import MOST_NUMBERS
from distopt.util.arrays import Array

HEADER_WITHIN = 8  # lines of text above the first row
NEAR = 4  # steps of the first column, within which rows after some text seem to carry on
_UNTIL = "Give until, a pattern for the line below the table"


class TableError(ValueError):
    """Its message follows the name of the file."""


@dataclass(frozen=True)
class Column:
    values: Array
    origin: str  # such as "column 3 (drag), lines 12 to 40"


class _Gap:
    """The lines between two rows."""

    def __init__(self) -> None:
        self.text: deque[Line] = deque(maxlen=HEADER_WITHIN)
        self.lines = 0
        self.blank = self.new_page = False
        self.marked = False  # `after` matches one of them

    def add(self, line: Line) -> None:
        self.lines += 1
        self.blank |= not line.text.strip()
        self.new_page |= "\f" in line.text
        if not is_separator(line.text):
            self.text.append(line)


class _Table:
    def __init__(self, first: Line, above: _Gap, column: str | int) -> None:
        self.first = self.last = first
        self.heading = {line.text.strip() for line in above.text}
        headers = [titles for line in reversed(above.text) for titles in line.titles(first)]
        if isinstance(column, str):
            self.titles = next((titles for titles in headers if columns_named(column, titles)), [])
            self.places = columns_named(column, self.titles)
        else:
            self.titles, self.places = [], [column - 1] * (column <= len(first.cells))
        # For the message, if it lacks the column.
        self.offered = next((titles for titles in headers if any(titles)), None)
        self.flaw: str | None = None
        self.ended = False  # by `until`
        self.values = array("d")
        self._steps = (0.0, 0.0)  # the least and the greatest in the first column, and 0
        if len(above.text) > 1 and _is_damaged_row(above.text[-2], above.text[-1], first):
            self.fail(above.text[-1], f"has {reprlib.repr(above.text[-1].cells[0])}, not a number")

    def add(self, row: Line) -> None:
        step = _first_value(row) - _first_value(self.last)
        self._steps = min(self._steps[0], step), max(self._steps[1], step)  # these pass over NaN
        self.last = row
        if not self.places:
            return
        if (value := row.values[self.places[0]]) is None:
            self.fail(row, f"has {reprlib.repr(row.cells[self.places[0]])}, not a number")
        elif any(row.cells[n] != row.cells[self.places[0]] for n in self.places[1:]):
            numbers = " and ".join(str(n + 1) for n in self.places)
            self.fail(row, f"differs in columns {numbers}, which have one name. Give a number")
        self.values.append(math.nan if value is None else value)

    def fail(self, line: Line, cause: str) -> None:
        self.flaw = self.flaw or f"line {line.number} {cause}"

    def goes_on(self, row: Line, gap: _Gap) -> bool | None:
        """Whether this row, which is like its own, belongs to it. None if that is in doubt."""
        if not gap.text and not gap.marked:
            return True
        fall, rise = self._steps
        step = (_first_value(row) - _first_value(self.last)) * (-1 if fall else 1)
        ordered = bool(fall) != bool(rise) or (self.last is self.first and not math.isnan(step))
        if ordered and (step < 0 or _first_value(row) == _first_value(self.first)):
            return False
        new = [line for line in gap.text if line.text.strip() not in self.heading]
        if gap.marked and new:
            return False
        next_page = gap.new_page and len(new) < len(gap.text)
        if next_page or all(is_comment(line.text) for line in new):
            only_remarks = not gap.marked and len(new) == len(gap.text)
            if ordered or next_page or only_remarks:
                return True
            return False if gap.marked else None
        near = ordered and step <= NEAR * (rise - fall)
        return None if near or not gap.blank else False


def _first_value(row: Line) -> float:
    return math.nan if row.values[0] is None else row.values[0]


def _is_damaged_row(header: Line, line: Line, row: Line) -> bool:
    """The line between these two, which would otherwise pass for a row of units."""
    widths = {len(own.cells) for own in (header, line, row)}
    return len(widths) == 1 and not header.numbers and line.is_mostly_numbers


def read_column(
    lines: Iterable[str], column: str | int, after: str | None = None, until: str | None = None
) -> Column:
    """By its name, or its number from 1. Of several tables, the last that fits."""
    reader = _Reader(column, after, until)
    parsed = (Line.of(number, text) for number, text in enumerate(lines, 1))
    for line, below in pairwise(chain(parsed, [Line.of(0, "")])):
        reader.take(line, below)
    table = reader.chosen()
    title = f" ({table.titles[table.places[0]]})" if table.titles else ""
    first, last = table.first.number, table.last.number
    rows = f"line {first}" if first == last else f"lines {first} to {last}"
    return Column(np.array(table.values), f"column {table.places[0] + 1}{title}, {rows}")


class _Reader:
    def __init__(self, column: str | int, after: str | None, until: str | None) -> None:
        self.column, self.after, self.until = column, after, until
        self.gap = _Gap()
        self.table: _Table | None = None  # the latest
        self.found: _Table | None = None
        self.others: deque[_Table] = deque(maxlen=3)  # that lack the column
        self.wanted = after is None  # whether the next table that fits is taken
        self.marker: Line | None = None  # the last, while no row has followed it

    def take(self, line: Line, below: Line) -> None:
        table, gap = self.table, self.gap
        ends = table and self.until and not table.ended and re.search(self.until, line.text)
        if table and ends:
            table.ended = True
        if self.after and re.search(self.after, line.text):
            gap.marked, self.marker = True, line
        elif ends or not line.cells:
            pass
        elif table and not table.ended and self._continues(table, line, below):
            return self._add(table, line)
        elif self._starts(line, below):
            return self._add(self._new_table(line), line)
        return gap.add(line)

    def chosen(self) -> _Table:
        if self.marker:
            raise TableError(f"has no table below line {self.marker.number}, where after matches")
        if not (table := self.found):
            raise TableError(self._why_none())
        if table.flaw:
            raise TableError(f"has a table whose {table.flaw}")
        if self.until and not table.ended:
            raise TableError(f"has no line below its table that matches until, '{self.until}'")
        return table

    def _add(self, table: _Table, row: Line) -> None:
        table.add(row)
        self.marker = None
        if self.gap.lines:
            self.gap = _Gap()
        if table is self.found and len(table.values) > MOST_NUMBERS:
            raise TableError(f"has a table of more than {MOST_NUMBERS:,} rows, which is the limit")

    def _continues(self, table: _Table, line: Line, below: Line) -> bool:
        gap, width = self.gap, len(table.first.cells)
        if not line.is_like(table.first):
            inside = not gap.lines or self.until or (not gap.text and below.is_like(table.first))
            if inside and line.is_mostly_numbers and len(line.cells) != width:
                cause = f"has {len(line.cells)} cells, where those above have {width}"
                table.fail(line, f"{cause}. If it is no row: {_UNTIL.lower()}")
            return False
        if not gap.lines:
            return True
        if not (line.is_mostly_numbers or below.is_like(line) or not gap.text or self.until):
            return False
        goes_on = True if self.until and not gap.marked else table.goes_on(line, gap)
        if goes_on is None:
            text = gap.text[0] if gap.text else line
            shown = reprlib.repr(text.text.strip())
            table.fail(text, f"({shown}) may or may not end it, as more rows follow. {_UNTIL}")
        return goes_on is not False

    def _starts(self, line: Line, below: Line) -> bool:
        """Logs are full of lines with a number in them, so one alone is no table."""
        if not line.numbers:
            return False
        same_width = len(below.cells) == len(line.cells)
        if same_width and line.values[0] is None and below.values[0] is not None:
            return False  # a header with numbers in it
        if isinstance(name := self.column, str) and "=" not in line.cells:
            word = name.casefold().split()[0]
            above = (text for text in self.gap.text if word in text.text.casefold())
            headers = (titles for text in above for titles in text.titles(line))
            if any(line.values[n] is not None for h in headers for n in columns_named(name, h)):
                return True
        if line.is_mostly_numbers:  # but for a count of the rows above them
            return len(line.cells) > 1 or same_width or not below.is_mostly_numbers
        kinds = [[value is None for value in row.values] for row in (line, below)]
        pair = kinds[0] == kinds[1] and not any(cell[-1:] in ("=", ":") for cell in line.cells)
        return pair or (line.delimited and any(any(text.titles(line)) for text in self.gap.text))

    def _new_table(self, first: Line) -> _Table:
        self.table = table = _Table(first, self.gap, self.column)
        self.wanted |= self.gap.marked
        by_number = isinstance(self.column, int)
        if self.wanted and table.places:
            if self.found and by_number and not self.after:
                lines = f"at lines {self.found.first.number} and {first.number}"
                cure = "Give after, a pattern for a line above the one that is meant"
                raise TableError(self._flaw_or(f"has several tables, {lines}. {cure}"))
            self.found = table
        elif self.wanted:
            self.others.append(table)
            self.found = None if by_number and self.after else self.found
        self.wanted &= not (self.after and (table.places or by_number))
        return table

    def _flaw_or(self, cause: str) -> str:
        flaw = self.found and self.found.flaw
        return f"has a table whose {flaw}" if flaw else cause

    def _why_none(self) -> str:
        if not self.others:
            return f"has no line that matches '{self.after}'" if self.after else "has no table"
        if isinstance(self.column, int):
            first = self.others[-1].first
            return f"has only {len(first.cells)} columns in its table at line {first.number}"
        said = [
            f"at line {table.first.number} has "
            + (
                ", ".join(map(reprlib.repr, table.offered[:20]))
                if table.offered
                else f"no header with a name for each of its {len(table.first.cells)} columns"
            )
            for table in self.others
        ]
        cure = "A column can also be given by its number"
        return f"has no column {self.column!r}. The table {'; that '.join(said)}. {cure}"
