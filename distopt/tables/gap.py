"""The text between two lines of numbers, and the headers in it."""

import re
from collections import deque
from collections.abc import Iterator, Sequence, Set
from functools import lru_cache

from distopt.tables.cells import BLANKS, Line
from distopt.tables.headers import Header, Key, fit, mentions, places_in, ways
from distopt.tables.numbers import NUMBER, WORD
from distopt.tables.shape import Shape

HEADER_WITHIN = 8  # lines of text above the first row, not counting warnings


class Gap:
    def __init__(self, keys: Sequence[Key], printed: bool) -> None:
        self._keys, self._printed = keys, printed
        self.text: deque[Line] = deque(maxlen=HEADER_WITHIN)
        self._paragraph = 0  # the line with which the last one starts
        self.last: Line | None = None
        self.novel: Line | None = None  # the first text that did not stand above the table too
        self.blank = self.new_page = self.warning = self.prose = False
        self.marked = False  # `after` matches one of its lines

    def add(self, line: Line, heading: Set[str], is_remark: bool) -> None:
        if self.last and "Probe" in self.last.text and re.fullmatch(r"#\s+Time\s*", line.text):
            line = Line(line.number, self.last.text.replace("Probe", "Time"))  # OpenFOAM's header
        if self.last and not self.last.text.strip() and not (line.is_rule or line.is_warning):
            self._paragraph = line.number
        self.last = line
        self.blank |= not line.text.strip()
        self.new_page |= "\f" in line.text
        if not line.is_rule and line.text.strip() not in heading:
            self.novel, self.warning = self.novel or line, self.warning or line.is_warning
            self.prose |= not (is_remark or line.is_warning)
        if not (line.is_rule or line.is_warning):
            self.text.append(line)

    def headers(self, line: Line) -> Iterator[Header]:
        """Yields the headers that fit the line below, whatever their names."""
        for header in (header for above in self.text for header in _without_prose(above)):
            if (found := fit(header, line)) and found[1] is line.own:
                yield found[0]

    def header(self, line: Line) -> Header | None:
        """Returns the likeliest of those."""
        return max(self.headers(line), key=_likelihood, default=None)

    def named_shape(self, line: Line, far: Line | None) -> Shape | None:
        """Returns the shape of the line below, under the nearest header that has the keys. `far`
        is one from further up. Neither counts if a later paragraph has a header of its own."""
        lines = [own for own in [*reversed(self.text), far] if own and mentions(own, self._keys)]
        if lines and (titled := [header.line.number for header in self.headers(line)]):
            start = self._paragraph if max(titled) >= self._paragraph else 0
            lines = [own for own in lines if own.number >= start and own in self.text]
        ragged = ",;" if self._printed else ",;|\t"
        fits = (fit(header, line, ragged) for above in lines for header in ways(above))
        for header, row in filter(None, fits):
            if (places := places_in(header.titles, self._keys)) and not header.is_sentence:
                wanted = (shape := Shape(header, places, row, self._printed)).wanted(row).kinds
                telling = row.kinds[0] + wanted if WORD in wanted else row.kinds  # or units
                if row.holds_place or (NUMBER in telling and "=" not in row.cells):
                    return shape
        return None

    def numbered_shape(self, line: Line) -> Shape | None:
        """Returns the same for keys that are numbers, which need no header."""
        row, header = line.own, self.header(line)
        titles = header.titles if header else [""] * len(row.cells)
        if not (places := places_in(titles, self._keys)):
            return None
        wanted = (shape := Shape(header, places, row, self._printed)).wanted(row).kinds
        if not self._printed:
            telling = wanted + row.kinds[0] * bool(header)
            return shape if NUMBER in telling and WORD not in wanted else None
        # Logs are full of lines with a number in them, so one such alone is no table.
        sure = row.is_data or self.twin(line) or (header and row.delimiter != BLANKS)
        return shape if sure else None

    def twin(self, line: Line) -> Line | None:
        """Returns the last line, if it has its words and numbers where the line below has."""
        last = self.last
        alike = last and last.own.kinds == line.own.kinds
        return last if last and alike and not (last.is_comment or last.own.is_setting) else None


def _likelihood(header: Header) -> tuple[bool, int, int]:
    return header.is_caption, len(header.titles), len("".join(header.titles))  # units are shorter


@lru_cache(32)
def _without_prose(line: Line) -> list[Header]:
    if not line.is_comment and line.has_numbers and line.split(BLANKS).is_setting:
        return []  # most lines of a log
    found = ways(line)
    return [h for h in found if h.is_caption or not (h.cells.is_setting or NUMBER in h.cells.kinds)]
