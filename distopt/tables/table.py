"""The rows that belong to one table, and their columns as numbers."""

import math
from typing import Any

import numpy as np

from distopt.tables.cells import Cells, Line, blank
from distopt.tables.headers import Key
from distopt.tables.numbers import NUMBER, BadCell, Numbers, Row, readings
from distopt.tables.shape import Shape
from distopt.tables.summaries import sums_up
from distopt.util.arrays import Array, Indices

MOST_ROWS = 1_000_000
MOST_SHOWN = 6  # different lines that were passed over
UNTIL = "give until, a pattern for the line below the table"
NEAR = 4  # steps of the first column, within which rows after some text seem to carry on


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
        self.shape, self.last, self.size = shape, line, 0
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
            self._blocks.append((number, block[:, [n for n, *_ in self.shape.places.values()]]))
        steps = np.diff(block[:, 0], prepend=self._end)
        self._advance(number, block.T, [np.fmin.reduce(steps), np.fmax.reduce(steps)], len(block))
        self._end = float(block[-1, 0])

    def step_to(self, value: float) -> float:
        """Returns how far ahead a value of the first column lies, or NaN if that has no order."""
        ordered = bool(self._fall) != bool(self._rise) or (self.size == 1 and self.is_whole)
        return (value - self._end) * (-1 if self._fall else 1) if ordered else math.nan

    def is_near(self, value: float) -> bool:
        return 0 <= self.step_to(value) <= NEAR * (self._rise - self._fall or 1)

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
        columns = np.column_stack([self.column(key) for key in self.shape.places])
        unlabelled = [number for number, cells in self._rows if blank(cells[-1])]
        return sums_up(columns, "" if unlabelled == [self.last.number] else row.label or "-")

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
