"""From a file or an object to the sheets that may hold its runs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.errors import InputError
from distopt.runs.sheet import MOST_BYTES, Sheet, check_bytes, check_size
from distopt.runs.workbook import worksheets
from distopt.util.text import decode

TABLE = "The table of earlier runs"


def sheets_of(source: Any) -> list[Sheet]:
    """A workbook gives its worksheets, and anything else one sheet."""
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
    return [Sheet(name, decode(data, name).rstrip("\x1a"))]  # the end-of-file mark of DOS programs


def _parquet(name: str, data: bytes) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns, about.num_rows * about.num_columns)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(about.num_columns)]
        check_bytes(
            f"{name}, unpacked,", sum(max(c.total_uncompressed_size, c.num_values) for c in chunks)
        )
        # A repeated text is stored once, so only reading shows its size. No cell outgrows a chunk.
        texts = sum(c.total_uncompressed_size for c in chunks if c.physical_type == "BYTE_ARRAY")
        batches, size = [], 0
        for batch in file.iter_batches(4 * MOST_BYTES // max(texts, 2**12), use_threads=False):
            batches.append(batch)
            check_bytes(f"{name}, unpacked,", size := size + batch.nbytes)
        return _arrow(name, pa.Table.from_batches(batches, file.schema_arrow))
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
    rows = [list(map(str, header)), *zip(*columns, strict=True)] if header else []
    return Sheet(name, rows=list(enumerate(rows)), is_typed=True)
