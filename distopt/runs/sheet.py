"""The lines of a file or a table, wherever they came from, and the limits on their size."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from distopt.errors import InputError
from distopt.tables.cells import Line
from distopt.tables.numbers import Row
from distopt.tables.table import TableError

MOST_BYTES = 50 * 2**20  # of a file, and of a workbook once unpacked
MOST_ROWS = 200_000
MOST_COLUMNS = 5_000
MOST_CELLS = 5_000_000

# A line, which goes on past its end within a quoted cell.
_RECORD = re.compile(
    r'((?:(?<![^\r\n,;|\t]) *"(?:[^"]|"")*+"(?= *(?:[\r\n,;|\t]|\Z))|[^\r\n,;|\t]++|[,;|\t])*+)'
    r"(?:\r*\n|\r|\Z)"
)


@dataclass(frozen=True)
class Sheet:
    """Holds either text, or rows whose cells have come apart already."""

    name: str
    text: str = ""
    rows: Iterable[Row] = ()
    is_typed: bool = False  # text is never a number in it, as it may be in a spreadsheet
    is_hidden: bool = False

    def lines(self) -> Iterator[Line]:
        for number, record in enumerate(_RECORD.finditer(self.text) if self.text else (), 1):
            yield Line(number, record[1])
        for number, cells in self.rows:
            yield Line(number, cells=cells)

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        return InputError(TableError(cause, row, column).about(self.name))


def only_one(sheets: list[Sheet], what: str) -> None:
    """Refuses a workbook in which these sheets hold `what`, unless just one of them is visible."""
    visible = [sheet.name for sheet in sheets if not sheet.is_hidden]
    if len(visible) > 1:
        raise InputError(f"Both {visible[0]} and {visible[1]} hold {what}. Hide or remove one.")
    if sheets and not visible:
        raise InputError(f"{sheets[0].name} holds {what}, but is hidden. Unhide or remove it.")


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
