"""Cuts text into lines as it comes, and hands each to all the readers of a file."""

import math
import re
from collections.abc import Sequence

import numpy as np

from distopt.tables.cells import BLANKS, Cells, Line
from distopt.tables.numbers import NUMBER, WORD
from distopt.tables.reader import Reader
from distopt.tables.summaries import SUMMARY
from distopt.util.arrays import Array

FEWEST_ALIKE = 2  # rows one by one, before the rest are tried in bulk; and rows in a block
_TABS = re.compile(r"\t[ \t]*\t")


class Scanner:
    def __init__(self, readers: Sequence[Reader]) -> None:
        self._readers = readers
        self._patterns = {pattern for reader in readers for pattern in reader.patterns.values()}
        self._rest = ""  # a line that has not ended yet
        self._count = self._alike = 0  # lines; and the last of them that were steady rows

    def feed(self, piece: str) -> None:
        """Takes the next piece of text, whose lines end in \\n. It may stop anywhere."""
        text, start, slow_until = self._rest + piece, 0, 0
        self._rest, before, padded = text[text.rfind("\n") + 1 :], self._count, list[str]()
        if "\t" in text and self._readers[0].printed:  # a program pads with tabs
            padded = text.split("\n") if _TABS.search(text) else []
            text = _TABS.sub("\t", f"\n{text}").replace("\n\t", "\n ")[1:]
        while (end := text.find("\n", start)) >= 0:
            line = Line(self._count + 1, text[start:end])
            if padded:
                line.first_empty = _first_empty(padded[self._count - before])
            self.take(line)
            start = end + 1
            if self._alike >= FEWEST_ALIKE and start >= slow_until:
                lines = self._regular(line.own, text, start)
                size = sum(map(len, lines)) + len(lines)
                if len(lines) >= FEWEST_ALIKE and (block := _block(lines, line.own)) is not None:
                    for reader in self._readers:
                        reader.extend(self._count + 1, block)
                    self._count, self._alike = self._count + len(lines), self._alike + len(lines)
                    start += size
                else:
                    slow_until = start + size

    def take(self, line: Line) -> None:
        self._count = line.number
        steady = [reader.take(line) for reader in self._readers]
        self._alike = self._alike + 1 if all(steady) else 0

    def _regular(self, row: Cells, text: str, start: int) -> list[str]:
        """Returns the next lines that are laid out like this row, but for the last. That one goes
        the usual way, so that a reader knows it."""
        mark = re.escape(row.delimiter or BLANKS)
        edge, between = (r"[ \t()]*+", r"[ \t()]++") if mark == r"\ " else (" *+", f" *+{mark} *+")
        word = rf'[^\n"{mark}]++' if row.delimiter != BLANKS else r'[^\s"()*]++'
        forms = {NUMBER: r"(?:[-+.\dEeDd]++|-?nan|NaN)", WORD: word}
        cells = [forms.get(k) or re.escape(c) for k, c in zip(row.kinds, row.cells, strict=True)]
        if row.is_dated:
            cells[0] = rf"(?=\d){word}"
        elif row.kinds[0] == WORD:  # a name, but no total, warning or setting
            cells[0] = rf"(?=\w(?![^\n]*[:=!\]]))(?!(?i:{SUMMARY.pattern}|[^\n]*warn)){word}"
        rows = re.compile(rf"(?:{edge}{between.join(cells)}{edge}\n)*+")
        found = rows.match(text, start, start + 1000 * self._alike + 8000)
        lines = found[0].split("\n")[:-2] if found else []
        for pattern in self._patterns:
            if (line := next(filter(pattern.search, lines), None)) is not None:
                lines = lines[: max(lines.index(line) - 1, 0)]
        return lines


def _first_empty(text: str) -> float:
    """Finds the first cell between two tabs. Where many cells all stand so, that is padding."""
    parts = _TABS.split(text.strip())
    is_padded = len(parts) > 2 and not any("\t" in part for part in parts)
    return math.inf if is_padded or len(parts) == 1 else parts[0].count("\t") + 2


def _block(lines: list[str], row: Cells) -> Array | None:
    """Returns the numbers in these lines, and NaN for their other cells."""
    if any(mark in "".join(lines[:2]) for mark in "Dd("):
        text = "\n".join(lines).replace("D", "E").replace("d", "e")
        lines = text.replace("(", " ").replace(")", " ").split("\n")
    places = [n for n, kind in enumerate(row.kinds) if kind == NUMBER]
    delimiter = None if row.delimiter == BLANKS else row.delimiter
    block = np.full((len(lines), len(row.cells)), np.nan)
    try:
        block[:, places] = np.loadtxt(lines, float, None, delimiter, usecols=places, ndmin=2)
    except ValueError:
        return None
    return block
