"""The cells in one line."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from distopt.tables.numbers import EMPTY, NUMBER, WORD, kind_of, readings, typed_number

DELIMITERS = ";|,\t"
BLANKS = " "  # as a delimiter: any run of spaces and tabs
COMMENT = re.compile(
    r"\s*(?:#(?![A-Z/0]+[!?]|N/A)#*|[%!]+|//|\*+(?=\s*(?!NaN|Inf)[^\W\d])|(?i:VARIABLES)\s*=)"
)

_RULE = re.compile(r"[-=_+|:.,;~\"`\s\x1a]*|\s*\*+\s*|(\s*\(\d\d?\))+\s*")
_WARNING = re.compile(
    r"\W*warn(ing)?\b(?![ \w]*[,;|\t])"
    r"|(\s*([^\s,;|]+\s+){1,2}\W{0,9}warn(ing)?|\W*(error|note|info|caution)) ?[:\]!]",
    re.I,
)
# Fortran's numbers touch where they fill their fields. If no sign parts them, they stay one cell.
_TOUCHING = re.compile(
    r"(?<=[\d.*])(?=[-+]\d*\.\d|[-+]?(?:NaN|Inf))|(?<=[\d.N])(?=\*\*)|(?<=\*\*)(?=[-+.\d])"
)
DAMAGED = re.compile(r"\d\.\d|\w\*{3}|(?<!\S)-?\d+-\d+(?!\S)")  # a number in a cell that is none
FAILED = re.compile(r"\b(err(or)?|fail(ed|ure)?|invalid|undefined|overflow)\b", re.I)
_PROSE = re.compile(
    r"\W*+[A-Z]\w*+,?( [a-z(]\S*+)++|(?i:(\S++ )*(done|end|finished|completed?|converged)\b.*)"
)
_TWO_NUMBERS = re.compile(
    r"[(+-]*+[\d.]++(?:[ED][-+]?\d++)?\s++[(+-]*+\.?\d[\d.ED+-]*+(?:[\s)]|$)", re.I
)
_VECTOR = re.compile(r"(?<![^\s(])\(+\s*((?:[-+.\d]|nan|inf)[^(),]*?)\s*\)+(?![^\s(])")
_COMPLEX = re.compile(r"(?<=\de[-+]\d\d),\t(?=\S+\t)")  # as ngspice prints its two parts
_PARTS = {"": [""], "\1": ["_re", "_im"], "\0\0": ["_x", "_y", "_z"]}  # by what joins them


class Cells:
    """Holds one way to split a line."""

    def __init__(self, cells: Sequence[Any], delimiter: str | None) -> None:
        self.cells, self.delimiter = cells, delimiter
        self.parts: list[list[str]] = []  # with vectors: for each title, what its cells add to it
        self.has_open_quote = False

    @cached_property
    def kinds(self) -> str:
        return "".join(map(kind_of, self.cells))

    @cached_property
    def filled(self) -> int:
        """Its width without the empty cells at its end."""
        return next((n for n in range(len(self.cells), 0, -1) if not blank(self.cells[n - 1])), 0)

    @cached_property
    def is_data(self) -> bool:
        return self.kinds.count(NUMBER) > self.kinds.count(WORD)

    @cached_property
    def is_labelled(self) -> bool:
        """Whether it begins with a name, and not with a number or a date."""
        return self.kinds[0] == WORD and not re.match(r"\W*\d(?!/)", str(self.cells[0]))

    @cached_property
    def is_dated(self) -> bool:
        return bool(re.match(r"\W*\d+([-/.]\d+[-/.]|[/:])\d", str(self.cells[0])))

    @cached_property
    def holds_place(self) -> bool:
        """Whether it may be a first row, though it has no number."""
        dated = self.is_dated and self.delimiter != BLANKS
        return dated or str(self.cells[0]).lower() in ("n/a", "#n/a")

    @cached_property
    def label(self) -> str:
        """The first cell that holds anything, if that is a word."""
        cell = next((cell for cell in self.cells if not blank(cell)), None)
        return cell if isinstance(cell, str) and kind_of(cell) == WORD else ""

    @cached_property
    def is_setting(self) -> bool:
        return any(str(cell).endswith((":", "=")) for cell in self.cells)

    @cached_property
    def first(self) -> float:
        """The first cell's value, or NaN."""
        if self.kinds[0] in (WORD, EMPTY):
            return math.nan
        if (number := typed_number(self.cells[0])) is not None:
            return number
        return min(readings(self.cells[0], printed=True).values(), key=abs, default=math.nan)


class Line:
    """Holds a line of text, or a row that comes in `cells`, as a workbook's does."""

    def __init__(self, number: int, text: str = "", cells: Sequence[Any] | None = None) -> None:
        self.number, self.typed = number, None if cells is None else Cells(cells, None)
        self._text, self._splits = text, dict[str | None, Cells]()
        self.first_empty = math.inf  # the first cell, from 1, that two tabs may have left empty

    @cached_property
    def text(self) -> str:
        cells = self.typed.cells if self.typed else [self._text]
        return ", ".join("" if cell is None else str(cell) for cell in cells)

    @cached_property
    def is_rule(self) -> bool:
        """Whether it is blank, or a line of dashes or the like."""
        return bool(_RULE.fullmatch(self.text))

    @cached_property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))

    @cached_property
    def is_warning(self) -> bool:
        return bool(_WARNING.match(self.text)) and not self.text.lstrip()[0].isdigit()

    @cached_property
    def is_prose(self) -> bool:
        """Whether it is spaced and spelt as a sentence is, or says that something is done."""
        return bool(_PROSE.fullmatch(self.text.strip()))

    @cached_property
    def own(self) -> Cells:
        """Its cells, where no header says what the delimiter is."""
        text, words = self.text.strip(), self.text.split()
        marks = "" if _COMPLEX.search(self.text) else DELIMITERS
        for mark in (mark for mark in marks if mark in text):
            decimal = mark == "," and words[1:] and all(readings(w) for w in words if "," in w)
            spaced = mark in ",\t" or text.index(mark) == len(text) - 1  # may stand among blanks
            cells = map(str, self.split(mark).cells if spaced else [])
            if not decimal and not any(map(_TWO_NUMBERS.match, cells)):
                return self.split(mark)
        return self.split(BLANKS)

    @cached_property
    def has_numbers(self) -> bool:
        """Whether a cell is a number, or ends in one."""
        return NUMBER in self.own.kinds or bool(DAMAGED.search(self.text))

    @cached_property
    def edges(self) -> frozenset[int]:
        """Where its first cell starts and, as a negative number, where it ends."""
        start = len(self.text) - len(self.text.lstrip())
        return frozenset((start, -start - len(str(self.own.cells[0]))))

    def is_crowded(self, length: int) -> bool:
        """Says whether it has about this length, and a cell in which a number touches another."""
        touching = re.search(r"[^\s\d,;|+-][-+]?\d+\.\d", self.text)
        return abs(len(self.text) - length) < 3 and bool(touching)

    def split(self, delimiter: str | None) -> Cells:
        if delimiter not in self._splits:
            self._splits[delimiter] = self.typed or split(self._text, delimiter or BLANKS)
        return self._splits[delimiter]

    def __str__(self) -> str:
        text = " ".join(self.text.split())
        return repr(text if len(text) <= 70 else text[:70] + "...")


def split(text: str, mark: str) -> Cells:
    if mark == BLANKS:
        return _between_blanks(text)
    if mark == "|" and (ruled := re.fullmatch(r"\s*\|(.*)\|\s*", text)):
        text = ruled[1]
    if '"' not in text:
        return Cells([cell.strip() for cell in text.split(mark)], mark)
    # Not by the module csv, which refuses spaces after a quoted cell, or else an open quote.
    found = re.findall(rf' *"((?:[^"]|"")*+)" *[{mark}]|([^{mark}]*)[{mark}]', text + mark)
    cells = Cells([own.replace('""', '"') or bare.strip() for own, bare in found], mark)
    cells.has_open_quote = any(bare.lstrip()[:1] == '"' or "\n" in bare for _, bare in found)
    return cells


def blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _between_blanks(text: str) -> Cells:
    """The parts of a vector, as in (1 2 3), and of a complex number each get a cell."""
    text = _COMPLEX.sub("\1", _TOUCHING.sub(" ", text))
    text = _VECTOR.sub(lambda vector: " " + "\0".join(vector[1].split()) + " ", text)
    words = [word.rstrip(",;").strip('"') for word in re.findall(r'"[^"]*"(?!\S)|\S+', text)]
    found = Cells(words or [""], BLANKS)
    if "\0" in text or "\1" in text:
        found.cells = [cell for word in words for cell in re.split("[\0\1]", word)]
        for joints in (re.sub("[^\0\1]", "", word) for word in words):
            found.parts.append(_PARTS.get(joints) or [f"_{n + 1}" for n in range(len(joints) + 1)])
    return found
