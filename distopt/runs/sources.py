"""From a file or an object to the sheets that may hold its runs."""

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.errors import InputError
from distopt.runs.sheet import MOST_BYTES, SPACES, Row, Sheet, check_bytes, check_size
from distopt.runs.text import unescaped
from distopt.runs.workbook import worksheets
from distopt.util.text import decode

DELIMITERS = ",;\t|"
TABLE = "The table of earlier runs"


def sheets_of(source: Any) -> list[Sheet]:
    """A workbook gives its worksheets, and a text file one reading for each delimiter."""
    if isinstance(source, str | os.PathLike):
        return _file(Path(source).expanduser())
    if isinstance(getattr(source, "table", None), pa.Table):  # a `Result`
        source = source.table
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return [_frame(source)]
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        names = list(dict.fromkeys(name for row in source for name in row))
        return [_columns(TABLE, names, [[row.get(name) for row in source] for name in names])]
    try:
        table = pa.table(source)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(
            "Earlier runs must be an Arrow table, a data frame, or the path of a CSV, Parquet or "
            f".xlsx file, not this {type(source).__name__}."
        ) from error
    return [_arrow(TABLE, table)]


def _file(path: Path) -> list[Sheet]:
    name = str(path)
    if path.is_dir():
        raise InputError(f"{name} is a folder, and not a file.")
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    check_bytes(name, len(data))
    if data.startswith(b"PAR1") and b"\0" in data:
        return [_parquet(name, data)]
    if data.startswith(b"PK\3\4"):
        return worksheets(name, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an .xls file, or has a password. Save it as .xlsx or CSV.")
    text = decode(data, name).rstrip("\x1a")  # the end-of-file mark of DOS programs
    check_size(name, _filled_lines(text) - 1, 0, 0)
    declared = re.match(r'"?sep=(.)"?\s', text)  # Excel's way to name the delimiter
    delimiters = declared[1] if declared and declared[1] in DELIMITERS else DELIMITERS + SPACES
    return [Sheet(name, partial(_records, name, text, mark), mark) for mark in delimiters]


def _filled_lines(text: str) -> int:
    """Lets a file that is too long be refused before it is parsed."""
    unquoted = re.sub(r'"[^"]*"', "_", text)
    return len(re.findall(r"[^\s,;|][^\r\n]*", unquoted))


def _records(name: str, text: str, delimiter: str) -> Iterator[Row]:
    # Strict, or else a quote that is never closed would swallow the rows below it unnoticed.
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == SPACES:
        lines = map(_single_spaced, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    if text.startswith("trial,point,"):  # an export, in which one cell may hold a long array
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, [unescaped(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number + 1}: a quotation mark is not closed, or a cell is too long "
            f"({error})."
        ) from None


def _single_spaced(line: str) -> str:
    """The mark of a comment, which a header may be, goes into the first cell."""
    line = " ".join(line.split())
    if comment := re.fullmatch(r"[#%]+ ?([^ ]*)(.*)", line):
        return '"# {}"{}'.format(*(part.replace('"', "") for part in comment.groups()))
    return line


def _parquet(name: str, data: bytes) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns, about.num_rows * about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_bytes(f"{name}, unpacked,", unpacked)
        return _arrow(name, file.read(use_threads=False))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is a damaged Parquet file: {error}") from None


def _arrow(name: str, table: pa.Table) -> Sheet:
    check_size(name, table.num_rows, table.num_columns, table.num_rows * table.num_columns)
    return _columns(name, table.column_names, [column.to_pylist() for column in table.columns])


def _frame(frame: Any) -> Sheet:
    """Not by way of Arrow, which refuses a column of mixed choices."""
    check_size(TABLE, len(frame), len(frame.columns), frame.size)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy()
    titles = [
        "_".join(filter(None, map(str, t))) if isinstance(t, tuple) else t for t in frame.columns
    ]
    return _columns(TABLE, titles, cells.T.tolist())


def _columns(name: str, header: Sequence[Any], columns: list[list[Any]]) -> Sheet:
    return Sheet(name, lambda: enumerate([list(map(str, header)), *zip(*columns, strict=True)]))
