"""Excel workbooks. Their cells are read as a spreadsheet shows them."""

import io
import re
import warnings
import zipfile
from contextlib import suppress
from typing import Any

from distopt.errors import InputError
from distopt.runs.sheet import Sheet, check_bytes, check_size

EXCEL_ROWS = 2**20
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_EMPTY_CELL = re.compile(rb'<(?:\w+:)?c r="\w+"[^<>]*(?:/>|></(?:\w+:)?c>)')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def worksheets(name: str, data: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
            parts = {part: archive.read(part) for part in archive.namelist()}
        # XlsxWriter stores 0 for every formula, and asks for them to be computed on opening.
        book = b"".join(text for part, text in parts.items() if part.endswith("workbook.xml"))
        uncomputed = bool(re.search(rb"fullCalcOnLoad=.(1|true)", book))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            plain = _plain(parts)
            written, computed = _open(plain, computed=False), _open(plain, computed=True)
            paths = {sheet.name: link.target for sheet, link in written.parser.find_sheets()}
            found = []
            for sheet in written.wb.worksheets:
                own = f"{name}, sheet {sheet.title!r}"
                rows = _rows(own, sheet, computed.wb[sheet.title], uncomputed)
                _fill(own, rows, _MERGED.findall(parts[paths[sheet.title]]))
                found.append(
                    Sheet(own, rows=rows.items(), is_hidden=sheet.sheet_state != "visible")
                )
            return found
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _open(data: bytes, computed: bool) -> Any:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
    reader.read()
    return reader


def _plain(parts: dict[str, bytes]) -> bytes:
    """Returns the workbook without the cells that have only a style. Strict Open XML differs, as
    far as cells go, only in the names of its namespaces."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for part, text in parts.items():
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", text)
            archive.writestr(part, _EMPTY_CELL.sub(b"", usual))
    return data.getvalue()


def _rows(name: str, written: Any, computed: Any, uncomputed: bool) -> dict[int, list[Any]]:
    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs state them wrongly
    rows, cells = {}, 0
    for number, pair in enumerate(zip(written.rows, computed.rows, strict=True), 1):
        if row := [_value(*both, uncomputed) for both in zip(*pair, strict=True)]:
            rows[number] = row
        cells += len(row)
        check_size(name, number if number > EXCEL_ROWS else 0, 0, cells)
    return rows


def _fill(name: str, rows: dict[int, list[Any]], merged: list[bytes]) -> None:
    """Gives each cell of a merged range the value. A title across columns stays in the first."""
    from openpyxl.utils import range_boundaries

    cells, last = 0, max(rows, default=0)
    for left, top, right, bottom in (range_boundaries(area.decode()) for area in merged):
        if len(first := rows.get(top, [])) >= left:
            right = right if any(type(cell) in (int, float) for cell in first) else left
            for number in range(top, min(bottom, last) + 1):
                check_size(name, 0, 0, cells := cells + right)
                row = rows.get(number, [])
                row += [None] * (right - len(row))
                row[left - 1 : right] = [first[left - 1]] * (right - left + 1)


def _value(written: Any, computed: Any, uncomputed: bool) -> Any:
    """A formula that was never computed stays text, so as not to pass for an empty cell or a 0."""
    from openpyxl.utils.escape import unescape

    value, form = computed.value, ""
    if written.data_type == "f" and (
        (value is None and computed.data_type != "str") or (uncomputed and value == 0)
    ):
        return getattr(written.value, "text", written.value) or "="
    with suppress(IndexError, TypeError):  # the style that it names is not there
        form = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", computed.number_format or "")
    if value == "#VALUE!" and written.data_type != "f" and re.search("[dy]", form):
        return "########"  # openpyxl has dropped a number that is too large for a date
    if "%" in form and type(value) in (int, float):
        return f"{100 * value:.12g}%"
    return unescape(value) if isinstance(value, str) else value
