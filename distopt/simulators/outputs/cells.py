"""The cells in one line of a solver's table."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from distopt.simulators.outputs.numerals import is_numeral, read_number

_COMMENT = re.compile(r"\s*(?:[#%!]+|//|\*+(?=\s*[^\W\d])|VARIABLES\s*=)", re.IGNORECASE)
_SEPARATOR = re.compile(r"[-=_+|:.,;~\"\s\x1a]*|\s*\*+\s*")
_FUSED = re.compile(r"(?<=\d)(?=[-+]\d*\.\d)")  # as in 1.0E+00-2.0E+00, which fill their fields
_TWO_NUMBERS = re.compile(
    r"[(+-]*+[\d.]++(?:[ED][-+]?\d++)?\s++[(+-]*+\.?\d[\d.ED+-]*+(?:[\s)]|$)", re.I
)
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+,\d+(?:[ED][-+]?\d+)?", re.IGNORECASE)
_TITLE = re.compile(r"""("[^"]*"|[^\s"]+)(\s+(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?""")
_UNIT = re.compile(r"\s+\([^()]*\)$|\s*\[[^\[\]]*\]$")
MISSING = {"", "-", "--", "---", "na", "n/a", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    cells: list[str]  # none in a comment or a separator
    values: list[float | None]  # None for text, and NaN where there is nothing
    delimited: bool = False  # by more than blanks

    @classmethod
    def of(cls, number: int, text: str) -> "Line":
        with suppress(ValueError):  # most lines of a long table
            cells = text.split("," if "," in text else None)
            return cls(number, text, cells, list(map(float, cells)), "," in text)
        if is_separator(text) or is_comment(text):
            return cls(number, text, [], [])
        for mark in (mark for mark in ";|,\t" if mark in text.strip()):
            cells = _split(text, mark)
            if not any(map(_TWO_NUMBERS.match, cells)) and not _has_decimal_commas(text, mark):
                return cls(number, text, cells, list(map(_value, cells)), mark != "\t")
        words = _FUSED.sub(" ", text).replace("(", " ").replace(")", " ").split()
        cells = [word.strip('"') for word in words]
        return cls(number, text, cells, list(map(_value, cells)))

    @cached_property
    def numbers(self) -> int:
        return sum(
            v is not None and c.lower() not in MISSING
            for c, v in zip(self.cells, self.values, strict=True)
        )

    @property
    def is_mostly_numbers(self) -> bool:
        return self.numbers > self.values.count(None)

    def is_like(self, row: "Line") -> bool:
        """Whether it could be another row of the table that has this one. A total is not."""
        if len(self.cells) != len(row.cells):
            return False
        if row.values[0] is not None:
            return self.values[0] is not None and (len(row.cells) == 1 or self.numbers > 0)
        pairs = zip(self.values, row.values, strict=True)
        return self.values[0] is None and any(None not in pair for pair in pairs)

    def titles(self, row: "Line") -> Iterator[list[str]]:
        """The ways to read it as the header of a table that has this row."""
        text = self.text[mark.end() :] if (mark := _COMMENT.match(self.text)) else self.text
        ways = [_split(text, mark) for mark in ";|,\t" if mark in text.strip()]
        ways += [re.split(r"\s{2,}", text.strip()), text.split()]
        ways.append([title.strip('"') + unit for title, unit in _TITLE.findall(text)])
        width = len(row.cells)
        for titles in ([title.strip('"') for title in way] for way in ways):
            if "=" not in titles and not any([*titles[width:], *row.cells[len(titles) :]]):
                yield titles[:width]


def is_separator(text: str) -> bool:
    """A line of dashes or the like, or a blank one."""
    return bool(_SEPARATOR.fullmatch(text))


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def columns_named(name: str, titles: list[str]) -> list[int]:
    """The indices of the title that is this name, or else is but for its case or its unit."""
    plain = [" ".join(title.split()).casefold() for title in titles]
    loose = " ".join(name.split()).casefold()
    tries = (name, titles), (loose, plain), (loose, [_UNIT.sub("", title) for title in plain])
    found = ([n for n, title in enumerate(own) if title == wanted] for wanted, own in tries)
    return next(filter(None, found), [])


def _split(text: str, mark: str) -> list[str]:
    if mark == "\t":  # several may be padding, so none stands for an empty cell
        return [cell.strip('" ') for cell in text.split(mark) if cell.strip()]
    text = text.strip().strip("|") if mark == "|" else text.strip()
    with suppress(csv.Error):
        return [c.strip() for c in next(csv.reader([text], delimiter=mark, skipinitialspace=True))]
    return [text]


def _has_decimal_commas(text: str, mark: str) -> bool:
    """As in `bolt 1,5`, where the comma is no delimiter."""
    words = text.split()
    between_numbers = all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)
    return mark == "," and len(words) > 1 and between_numbers


def _value(cell: str) -> float | None:
    if cell.lower() in MISSING:
        return math.nan
    with suppress(ValueError):
        return float(cell)
    if cell[0].isalpha() and "nan" not in cell.lower():  # most words of a log
        return None
    with suppress(ValueError):
        return read_number(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
    broken = is_numeral(cell) and not re.fullmatch(r"[-+\u2212]?\.?\d[^#]*", cell)
    return math.nan if broken else None
