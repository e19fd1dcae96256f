"""The rows that belong to one table, and their columns as numbers."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from distopt.tables.cells import BLANKS, Cells, Line, blank
from distopt.tables.headers import Key
from distopt.tables.numbers import NUMBER, BadCell, Numbers, Row, kind_of, readings
from distopt.tables.shape import Shape
from distopt.tables.summaries import HINT, SUMMARY, TOTAL, sums_up
from distopt.util.arrays import Array, Indices

MOST_ROWS = 1_000_000
MOST_SHOWN = 6  # different lines that were passed over
UNTIL = "give until, a pattern for the line below the table"
NEAR = 4  # steps of the first column, within which rows after some text seem to carry on
FEWEST_ORDERED = 6  # rows, whose order is then no accident


class TableError(ValueError):
    """The message follows the name of the file, and the line's number if there is one."""

    def __init__(self, cause: str, line: int | None = None, key: Key | None = None) -> None:
        super().__init__(cause)
        self.line, self.key = line, key

    def about(self, name: str, unit: str = "row") -> str:
        place = f", {unit} {self.line}" + f", column {self.key!r}" * (self.key is not None)
        return f"{name} {self}" if self.line is None else f"{name}{place}: {self}"


class Table:
    """Gathers the wanted cells, and follows the first column, which tells whether rows carry on."""

    def __init__(self, shape: Shape, line: Line, heading: set[str]) -> None:
        self.shape, self.top, self.last, self.size = shape, line, line, 0
        self.may_be_header = line.number == 1 and _counts_columns(shape.first)  # its first row
        self.heading = heading  # the text above it, which a new page repeats
        self.ended = False
        self.other: Line | None = None  # the last row of another table, below this one's last
        self.spliced = False  # no blank line lies between the two
        self.flaw: TableError | None = None
        self.due: Line | None = None  # a line that is a flaw unless more rows follow
        self.joined: TableError | None = None  # a flaw if the first column loses its order
        self.start, self.is_whole, self.edges = shape.first.cells[0], True, line.edges
        self._end, self._fall, self._rise = shape.first.first, 0.0, 0.0  # its extreme steps
        self._is_ragged, self._passed = False, dict[str, Line]()
        self._rows: list[Row] = []  # with two more cells, which may show the decimal mark
        self._blocks: list[tuple[int, Array]] = []  # regular rows in bulk, from this line on

    def fail(self, flaw: TableError) -> None:
        """Keeps the flaw for the end, since a later table may replace this one."""
        self.flaw = self.flaw or flaw

    def add(self, line: Line, row: Cells) -> None:
        commas = [cell for cell in row.cells if isinstance(cell, str) and "," in cell]
        telling = min(commas, key=lambda cell: len(readings(cell)) != 1) if commas else None
        if self.size < MOST_ROWS:
            self._rows.append((line.number, [*self.shape.wanted(row).cells, telling, row.cells[0]]))
        if not self.size:
            self.top = line
        elif self.may_be_header:
            self.may_be_header = not self._is_like_top(row)
        if not self.shape.header and any(n + 1 >= line.first_empty for n, *_ in self._places):
            cure = r"Print NaN for an empty cell, and remove padding, as tr -s '\t' does."
            self.fail(
                TableError(f"{line} may have an empty cell between tabs. {cure}", line.number)
            )
        lacking = self.shape.width - len(row.cells)
        self._advance(line.number, [*row.cells, *[""] * lacking], [row.first - self._end], 1)
        self.last, self._end, self.edges = line, row.first, self.edges & line.edges
        self.is_whole &= str(row.cells[0]).isdigit()
        # A last row that is the first to be short may have been cut off.
        is_new = lacking > 0 and self.shape.printed and not self._is_ragged and self.size > 1
        self.due, self._is_ragged = line if is_new else None, self._is_ragged or lacking > 0

    def extend(self, number: int, block: Array) -> None:
        if (lacking := self.shape.width - block.shape[1]) > 0:
            block = np.pad(block, [(0, 0), (0, lacking)], constant_values=np.nan)
        if self.size < MOST_ROWS:
            self._blocks.append((number, block[:, [n for n, *_ in self._places]]))
        steps = np.diff(block[:, 0], prepend=self._end)
        self._advance(number, block.T, [np.fmin.reduce(steps), np.fmax.reduce(steps)], len(block))
        self._end = float(block[-1, 0])

    def step_to(self, value: float) -> float:
        """Returns how far ahead a value of the first column lies, or NaN if that has no order."""
        ordered = bool(self._fall) != bool(self._rise) or (self.size == 1 and self.is_whole)
        return (value - self._end) * (-1 if self._fall else 1) if ordered else math.nan

    def is_near(self, value: float) -> bool:
        return 0 <= self.step_to(value) <= NEAR * (self._rise - self._fall or 1)

    def starts_afresh(self, row: Cells) -> bool:
        """Says whether the first column begins again in a row that is set off, as few are."""
        if self.last.number - self.top.number >= 2 * (self.size - 1):
            return False
        if self.step_to(row.first) < 0:
            span = (self._rise + self._fall) * (self.size - 1)
            is_even = self.size > 2 and math.isclose(self._end - self.top.own.first, span)
            if self.is_whole or is_even or self.size >= FEWEST_ORDERED:
                return True
        others = (cells[-1] for _, cells in islice(self._rows, 1, None))
        return row.cells[0] == self.start and self.start not in others

    def is_aligned(self, line: Line) -> bool:
        """Says whether its first cell starts or ends where those of all rows do, if they agree."""
        return not self.edges or bool(self.edges & line.edges)

    def lines(self) -> Indices:
        return np.sort(self._lines())

    def pass_over(self, line: Line) -> None:
        if len(self._passed) <= MOST_SHOWN and not line.is_rule:
            self._passed.setdefault(line.text, line)

    def account(self, unit: str) -> list[str]:
        """Says which lines were read, and shows the others among and right below them."""
        first, last = self.lines()[[0, -1]]
        near = [line for line in self._passed.values() if line.number <= last + 2]
        passed = [f"passed over {unit} {line.number}, {line}" for line in near[:MOST_SHOWN]]
        span = f"{unit}s {first} to {last}" if first < last else f"{unit} {first}"
        return [span, *passed, *["and more"] * (len(near) > MOST_SHOWN)]

    def column(self, key: Key) -> Array:
        """Returns NaN for an empty cell and, in what a program printed, for a broken number."""
        shape, values = self.shape, []
        place, telling = list(shape.places).index(key), len(shape.places) + 2 * shape.printed
        numbers = Numbers(self._rows, range(telling), shape.first.delimiter, shape.printed)
        for number, cells in self._rows:
            try:
                values.append(numbers.or_nan(cells, place))
                if self._blocks and "," in str(cells[place]):
                    raise BadCell(f"{cells[place]!r} has a comma, unlike the other rows.")
            except BadCell as cause:
                is_last = shape.printed and number == self.last.number and self.size > 1
                cure = f" If this is no row, {UNTIL}." * (is_last and not readings(cells[place]))
                raise TableError(f"{cause}{cure}", number, key) from None
        found = np.concatenate([values, *(block[:, place] for _, block in self._blocks)])
        return np.where(np.isinf(found), np.nan, found)[np.argsort(self._lines(), kind="stable")]

    def ends_in_total(self) -> bool:
        """Says whether a last row that is set off, or has no number in front, sums up the rest."""
        row, steps = self.shape.split(self.last), np.diff(self.lines()[-3:])
        if self.size < 3 or row.is_dated or (row.kinds[0] == NUMBER and steps[1] <= steps[0]):
            return False
        unlabelled = [number for number, cells in self._rows if blank(cells[-1])]
        label = "" if unlabelled == [self.last.number] else row.label or "-"
        return sums_up(self._columns(), label)

    def starts_with_total(self) -> bool:
        """Says the same of the first row, unless the next is a statistic too."""
        label, second = self.top.own.label, [str(cells[-1]) for _, cells in self._rows[1:2]]
        if not (second and HINT.search(label)) or HINT.search(second[0]):
            return False
        stands_out = SUMMARY.match(label) and kind_of(second[0]) == NUMBER
        is_total = stands_out or TOTAL.fullmatch(label.strip(" :"))
        return bool(is_total) or sums_up(self._columns()[::-1], label)

    def _is_like_top(self, row: Cells) -> bool:
        """Says whether a row shows that the 0 at the top is a number: the first column rises from
        it, and has other whole numbers among its fractions, which pandas would end in .0."""
        text, second = row.cells[0], str(self._rows[1][1][-1])
        if len(row.cells) == 1 and second == "1":
            return True
        rises = max(readings(second).values(), default=0) > 0 and len(row.cells) < 3
        return rises and isinstance(text, str) and text.isdigit() and not self.is_whole

    @property
    def _places(self) -> Iterable[Sequence[int]]:
        return self.shape.places.values()

    def _columns(self) -> Array:
        return np.column_stack([self.column(key) for key in self.shape.places])

    def _lines(self) -> Indices:
        bulk = (np.arange(start, start + len(block)) for start, block in self._blocks)
        return np.concatenate([[number for number, _ in self._rows], *bulk])

    def _advance(self, number: int, columns: Any, steps: list[float], rows: int) -> None:
        self._fall, self._rise = min(self._fall, *steps), max(self._rise, *steps)  # NaN is no step
        self.size += rows
        if self.size > MOST_ROWS:
            self.fail(TableError(f"has a table of over {MOST_ROWS:,} rows, which is the limit."))
        if self.joined and self._fall and self._rise:
            self.fail(self.joined)
        for key, (place, *others) in self.shape.places.items():
            for n in (n for n in others if not np.array_equal(columns[n], columns[place])):
                cause = f"columns {place + 1} and {n + 1} both have this name. Give its number."
                self.fail(TableError(cause, number, key))


def _counts_columns(row: Cells) -> bool:
    """Says whether a row is 0,1,2 or the like, as pandas heads columns that have no names."""
    counts = [str(cell) for cell in row.cells] == [str(n) for n in range(len(row.cells))]
    return counts and (row.delimiter != BLANKS or len(row.cells) == 1)
