"""How the rows of a table are laid out, and which lines are like them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from distopt.tables.cells import BLANKS, DAMAGED, FAILED, Cells, Line, blank
from distopt.tables.headers import Header, Key
from distopt.tables.numbers import EMPTY, NUMBER, WORD


@dataclass(frozen=True)
class Shape:
    header: Header | None
    places: Mapping[Key, Sequence[int]]  # all the cells that each key could mean
    first: Cells  # the first row
    printed: bool = False  # by a program, and not filled in by a person

    @property
    def titles(self) -> list[str]:
        return self.header.titles if self.header else []

    @property
    def width(self) -> int:
        return len(self.titles or self.first.cells)

    def split(self, line: Line) -> Cells:
        return line.split(self.first.delimiter)

    def wanted(self, row: Cells) -> Cells:
        cells = [row.cells[n] if n < len(row.cells) else None for n, *_ in self.places.values()]
        return Cells(cells, row.delimiter)

    def continues(self, other: "Shape") -> bool:
        """Says whether its header could be the other's again, perhaps with other columns."""
        if not (self.header and other.header) or self.header.is_caption:
            return False
        return self.titles[0] == other.titles[0] or sorted(self.titles) == sorted(other.titles)

    def as_row(self, line: Line, adjacent: bool) -> Cells | None:
        """Returns its cells if it is laid out like a row. An `adjacent` line needs less to be."""
        first, row = self.first, self.split(line)
        if row.kinds == first.kinds and row.kinds[0] == NUMBER and not row.has_open_quote:
            return row
        free = not self.printed and row.delimiter != BLANKS
        ragged = free or (self.header and row.delimiter in (",", ";") and row.cells[1:])
        short = len(row.cells) < min(self.width, len(first.cells)) and not ragged
        long = row.filled > self.width and (not free or row.kinds[self.width] == NUMBER)
        is_stamped = row.is_dated and first.kinds[0] == NUMBER and NUMBER not in row.kinds
        if short or long or row.has_open_quote or (is_stamped and self.printed):
            return None
        if first.kinds[0] != NUMBER:
            return row if self._is_named_row(line, row, adjacent) else None
        filled = not blank(row.cells[0]) or NUMBER in row.kinds[: self.width]
        adjacent &= len(row.cells) >= self.width or row.kinds[0] != WORD or not self.printed
        return row if filled and not row.is_labelled and (adjacent or self._is_alike(row)) else None

    def _is_named_row(self, line: Line, row: Cells, adjacent: bool) -> bool:
        """Judges a line below rows that begin with a name, a date or an empty cell."""
        first, wanted = self.first, self.wanted(row)
        if first.is_dated and row.is_labelled:
            return False
        pairs = set(zip(row.kinds, first.kinds, strict=False))
        # A row that has no number is one all the same, and its column says what is wrong with it.
        is_header = any(str(cell) in self.titles for cell in wanted.cells if not blank(cell))
        keeps_place = len(row.cells) >= self.width and row.kinds[0] == first.kinds[0]
        keeps_place &= not (row.is_setting or is_header)
        if not self.printed:
            keeps_place &= adjacent or WORD not in wanted.kinds
            return NUMBER in wanted.kinds or (NUMBER, NUMBER) in pairs or keeps_place
        if line.is_warning or row.is_setting > first.is_setting:
            return False
        has_gap = row.delimiter != BLANKS or ((EMPTY, NUMBER) in pairs and self._is_alike(row))
        if keeps_place and adjacent and has_gap:
            return True
        named = row.kinds[0] != NUMBER or adjacent
        return (NUMBER, NUMBER) in pairs and named and self._is_alike(row)

    def _is_alike(self, row: Cells) -> bool:
        return row.is_data or (WORD, NUMBER) not in zip(row.kinds, self.first.kinds, strict=False)

    def has_stray_word(self, line: Line) -> bool:
        """Says whether a line would be a row but for a word in place of a number."""
        first, row = self.first, self.split(line)
        if not 1 < len(row.cells) == len(first.cells) or row.is_setting or line.is_warning:
            return False
        if not first.is_labelled:
            return first.kinds[0] == NUMBER and row.is_labelled and row.kinds[1:] == first.kinds[1:]
        is_text = line.is_prose and not FAILED.search(line.text)
        return row.is_labelled and not (is_text or {*row.cells} & {*self.titles})

    def nearly_fits(self, line: Line, row: Line) -> bool:
        """Says whether a line may be a row in which cells touch, or a name has several words."""
        own, first = line.own, self.first
        as_long = len(line.text) == len(row.text) and DAMAGED.search(line.text)
        touches = as_long and len(own.cells) < len(first.cells)
        spaced = first.is_labelled and self.split(line).kinds.endswith(first.kinds)
        return bool(touches or spaced) and not (own.is_setting or line.is_warning)
