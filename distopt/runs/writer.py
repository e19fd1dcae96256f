"""CSV that a spreadsheet can open safely, and that `load_runs` reads back unchanged."""

import re
from datetime import datetime
from typing import Any, TextIO

import pyarrow as pa

from distopt.runs.text import escaped

_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^\s|\s$')


def write_csv(table: pa.Table, file: TextIO) -> None:
    """Writes to a text file that was opened with `newline=""`, or to standard output."""
    file.write(",".join(map(_cell, table.column_names)) + "\n")
    for batch in table.to_batches(10_000):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            file.write(",".join(map(_cell, row)) + "\n")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, list):
        return f'"{value}"'
    if not isinstance(value, str):
        return repr(value)
    text = escaped(value.replace("\0", "\ufffd"))  # a solver's log may hold anything
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
