"""Excel workbooks."""

import io
import warnings
import zipfile
from typing import Any

from distopt.errors import InputError
from distopt.runs.sheet import Row, Sheet, check_bytes, check_size
from distopt.runs.text import unescaped

EXCEL_ROWS = 2**20


def worksheets(name: str, data: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            written, computed = _open(data, computed=False), _open(data, computed=True)
            return [
                _sheet(f"{name}, sheet {sheet.title!r}", sheet, computed[sheet.title])
                for sheet in written.worksheets
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _open(data: bytes, computed: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)


def _sheet(name: str, written: Any, computed: Any) -> Sheet:
    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    cells = 0
    for number, pair in enumerate(zip(written.rows, computed.rows, strict=True), 1):
        if row := list(map(_value, *pair)):
            rows.append((number, row))
        cells += len(row)
        check_size(name, number if number > EXCEL_ROWS else 0, 0, cells)
    return Sheet(name, lambda: rows)


def _value(written: Any, computed: Any) -> Any:
    """A formula that was never computed stays text, so as not to pass for an empty cell."""
    if computed.value is None and computed.data_type != "str":
        return written.value
    return unescaped(computed.value) if isinstance(computed.value, str) else computed.value
