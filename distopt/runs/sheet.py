"""Rows of cells, wherever they came from, and the limits on their size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from distopt.errors import InputError

MOST_BYTES = 50 * 2**20  # of a file, and of a workbook once unpacked
MOST_ROWS = 200_000
MOST_COLUMNS = 5_000
MOST_CELLS = 5_000_000

SPACES = " "  # as a delimiter: any run of spaces and tabs

Row = tuple[int, Sequence[Any]]  # its number, as the user sees it, and its cells


@dataclass(frozen=True)
class Sheet:
    name: str
    lines: Callable[[], Iterable[Row]]
    delimiter: str | None = None  # None where cells have types of their own

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything."""
        count = cells = 0
        for number, row in self.lines():
            cells += len(row)
            filled = not all(map(blank, row))
            count += filled
            check_size(self.name, count - 1, len(row) if filled else 0, cells)
            if filled:
                yield number, row

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def place(self, row: int, column: str | None) -> str:
        return f"{self.name}, row {row}" + ("" if column is None else f", column {column!r}")


def blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def padded(cells: Sequence[Any], width: int) -> list[Any]:
    return [*cells, *[None] * (width - len(cells))]


def check_size(name: str, rows: int, columns: int, cells: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name} has more than {MOST_ROWS:,} rows, which is the limit.")
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has more than {MOST_COLUMNS:,} columns, which is the limit.")
    if cells > MOST_CELLS:
        raise InputError(f"{name} has more than {MOST_CELLS:,} cells, which is the limit.")


def check_bytes(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} is larger than {MOST_BYTES // 2**20} MB, which is the limit.")
