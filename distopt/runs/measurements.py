"""Columns of measurements, from a file as an instrument or a person saved it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.errors import InputError
from distopt.runs.sheet import Sheet, only_one
from distopt.runs.sources import sheets_of
from distopt.tables.headers import Key
from distopt.tables.reader import Reader
from distopt.tables.scanner import Scanner
from distopt.tables.table import TableError
from distopt.util.arrays import Array, Indices


class Measured(NamedTuple):
    columns: dict[Key, Array]  # NaN where there is no measurement
    rows: Indices  # as the user sees them
    sheet: Sheet
    account: list[str]  # of the rows that were read and passed over


def read_measurements(path: Path, keys: Sequence[Key]) -> Measured:
    keys = list(dict.fromkeys(keys))
    sheets = sorted(sheets_of(path), key=lambda sheet: sheet.is_hidden)
    read = [(sheet, _read(sheet, keys)) for sheet in sheets]
    holding = [pair for pair in read if pair[1].table]
    only_one([sheet for sheet, _ in holding], "these columns")
    if not (filled := [pair for pair in read if pair[0].rows or pair[0].text.strip()]):
        raise InputError(f"{path} is empty.")
    sheet, reader = (holding or filled)[0]
    try:
        table = reader.result()
        if not any(isinstance(key, str) for key in keys):
            _require_no_header(sheet, keys)
        columns = {key: table.column(key) for key in keys}
        return Measured(columns, table.lines(), sheet, table.account("row"))
    except TableError as error:
        raise InputError(error.about(sheet.name)) from None


def _require_no_header(sheet: Sheet, keys: Sequence[Key]) -> None:
    """Refuses what columns by number leave open."""
    if keys == [1] and re.fullmatch(r"([^,\d]*\n)?(\s*-?\d+,\d+\s)+\s*", sheet.text + "\n"):
        cause = "a comma could be a decimal mark or a delimiter. Add a header, and use its names."
        raise TableError(cause, 1)


def _read(sheet: Sheet, keys: Sequence[Key]) -> Reader:
    scanner = Scanner([reader := Reader(keys)])
    if sheet.text and not re.search(r'(?m)^[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+"', sheet.text):
        scanner.feed(re.sub(r"\r+\n|\r", "\n", sheet.text) + "\n")  # no cell spans two lines
    else:
        for line in sheet.lines():
            scanner.take(line)
    return reader
