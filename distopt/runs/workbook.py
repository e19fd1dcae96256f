"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from typing import Any

from distopt.errors import InputError
from distopt.runs.sheet import Row, Sheet, check_bytes, check_size
from distopt.runs.text import unescaped

EXCEL_ROWS = 2**20
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACE = re.compile(re.escape(_STRICT) + rb"(\w+)/")


def worksheets(name: str, data: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
            book = b"".join(
                archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")
            )
            data = _transitional(archive) if _STRICT in book else data
        # XlsxWriter stores 0 for every formula, and asks for them to be computed on opening.
        uncomputed = bool(re.search(rb"fullCalcOnLoad=.(1|true)", book))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            written, computed = _open(data, computed=False), _open(data, computed=True)
            return [
                _sheet(f"{name}, sheet {sheet.title!r}", sheet, computed[sheet.title], uncomputed)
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


def _transitional(strict: zipfile.ZipFile) -> bytes:
    """Strict Open XML differs, as far as cells go, only in the names of its namespaces."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for part in strict.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            archive.writestr(part, _NAMESPACE.sub(usual, strict.read(part)))
    return data.getvalue()


def _sheet(name: str, written: Any, computed: Any, uncomputed: bool) -> Sheet:
    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    cells = 0
    shares: list[tuple[list[Any], int]] = []  # the cells that are shown as percentages
    large: set[int] = set()  # the columns with a plain number above 1
    for number, pair in enumerate(zip(written.rows, computed.rows, strict=True), 1):
        if row := [_value(*both, uncomputed) for both in zip(*pair, strict=True)]:
            rows.append((number, row))
        for column, value in enumerate(row):
            if type(value) in (int, float) and _is_percentage(pair[0][column].number_format):
                shares.append((row, column))
            elif type(value) in (int, float) and abs(value) > 1:
                large.add(column)
        cells += len(row)
        check_size(name, number if number > EXCEL_ROWS else 0, 0, cells)
    for row, column in shares:
        if column in large:  # 52% beside 41.5: as text it is refused, should the column be read
            row[column] = f"{100 * row[column]:g}%"
    return Sheet(name, lambda: rows)


def _is_percentage(form: str | None) -> bool:
    return bool(form and "%" in form and "%" in re.sub(r'"[^"]*"|\\.', "", form))


def _value(written: Any, computed: Any, uncomputed: bool) -> Any:
    """A formula that was never computed stays text, so as not to pass for an empty cell or a 0."""
    empty = computed.value is None and computed.data_type != "str"
    if written.data_type == "f" and (empty or (uncomputed and computed.value == 0)):
        return getattr(written.value, "text", written.value) or "="
    return unescaped(computed.value) if isinstance(computed.value, str) else computed.value
