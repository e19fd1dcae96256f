"""Finds a table, and accounts for every line of numbers below its header.

A table that is cut short, or joined to another, would give a wrong value without a word. So each
such line has to be one of its rows, a row of another table, or outside what `after`, `until` and
`skip` leave. Where the text leaves that open, the table is refused.
"""

import math
import re
from collections import deque
from collections.abc import Sequence

from distopt.tables.belonging import Verdict, belonging, may_be_damaged_row
from distopt.tables.cells import BLANKS, FAILED, Cells, Line
from distopt.tables.gap import Gap
from distopt.tables.headers import CUT_TO, Key, mentions, places_in, ways
from distopt.tables.numbers import NUMBER
from distopt.tables.shape import Shape
from distopt.tables.summaries import is_summary
from distopt.tables.table import UNTIL, Table, TableError
from distopt.util.arrays import Array

_SKIP = "give skip, a pattern for the lines that are no rows"
_AFTER = "give after, a pattern for a line above the table that is meant"
_SPLICED = "may begin another table. To settle it"
_NO_ROWS = "has no rows that fit it. If it is no header"
_AFRESH = "may begin another table, as its first cell starts afresh. To settle it"
_JOIN = "give until to end the table above it, or skip to ignore the gap, as '^\\s*$' does"
_PANDAS = 'it may be a header, as pandas writes. Use names such as "0", or add one.'
_HELD_BACK = 1000  # rows that come one by one, while they may show that the first is no header

_SCALE = re.compile(r"\s*1\.0+e[-+]\d+\s+\*\s*")  # as MATLAB puts above a matrix


class Reader:
    """Takes lines one by one. In what a program `printed`, it reads the last table that has the
    columns, or the first below the last match of `after`. Any other file holds one table."""

    def __init__(self, keys: Sequence[Key], printed: bool = False, **patterns: str | None) -> None:
        self.keys, self.printed = keys, printed
        self.patterns = {key: re.compile(text) for key, text in patterns.items() if text}
        self.table: Table | None = None
        self._names = [key for key in keys if isinstance(key, str)]
        self._gap, self._previous = Gap(keys, printed), Line(0)
        self._marker: Line | None = None  # where `after` matched, while no table has followed
        self._awaited: Line | None = None  # a header that no row has followed yet
        self._stray: Line | None = None  # numbers below that header which do not fit it
        self._offered: deque[tuple[int, list[str]]] = deque(maxlen=3)  # by the other tables

    def take(self, line: Line) -> bool:
        """Returns whether more lines like this one would be treated alike, and may come in bulk."""
        steady = self._take(line)
        if self.table and self.table.last is not line:
            self.table.pass_over(line)
        return steady

    def _take(self, line: Line) -> bool:
        found = {key for key, pattern in self.patterns.items() if pattern.search(line.text)}
        gap, table = self._gap, self.table
        if "skip" in found:
            return False
        ends = "until" in found and table is not None and not table.ended
        is_text = ends or "after" in found or not self._may_hold_numbers(line)
        placed = not is_text and self._place(line, None if not table or table.ended else table)
        self._previous = line
        if placed:
            self._gap = Gap(self.keys, self.printed) if gap.last else gap
            if not (table := self.table) or table.last is not line:
                return not gap.last and not (table and table.spliced and not table.ended)
            if table.may_be_header and table.size < _HELD_BACK:
                return False
            if line.first_empty < math.inf and not table.shape.header:
                return False
            mark = table.shape.first.delimiter  # between semicolons, a person's 1.234 is in doubt
            return not gap.last and mark == line.own.delimiter and (self.printed or mark != ";")
        if table and ends:
            table.ended = True
        if "after" in found:
            gap.marked, self._marker = True, line
        self._pass_over(line, table)
        return False

    def extend(self, number: int, block: Array) -> None:
        if self.table and self.table.last is self._previous:
            self.table.extend(number, block)

    def result(self) -> Table:
        """Returns the table as far as it has come, or raises why there is none."""
        table, until = self.table, self.patterns.get("until")
        if not table or self._marker:
            raise self._why_none()
        if table.flaw or table.due:
            raise table.flaw or self._misfit(table.due or table.last, table.shape)
        if self._awaited and self.printed and "after" not in self.patterns:
            raise self._doubt(self._awaited, _NO_ROWS, _SKIP)
        if until and not table.ended:
            raise TableError(f"has no line below its table that matches until, '{until.pattern}'.")
        if table.may_be_header and table.size > 1:
            raise TableError(_PANDAS, 1)
        if table.starts_with_total():
            raise self._doubt(table.top, "may sum up the rows below it. If it is no row", _SKIP)
        if not until and table.ends_in_total():
            raise self._doubt(table.last, "sums up the rows above it. If it is no row", UNTIL)
        return table

    def _may_hold_numbers(self, line: Line) -> bool:
        """A line of stars is a rule, unless it could be a row whose cells all overflowed. Among
        names, #2 is one more."""
        if line.is_comment:
            named = self.table and self.table.shape.first.is_labelled
            return bool(named and re.match(r"#\d", line.text))
        if not (line.is_rule and (table := self.table) and "**" in line.text):
            return not line.is_rule
        as_wide = table.shape.width == 1 or len(line.text) == len(table.last.text)
        return as_wide and line.text.strip() not in table.heading

    def _pass_over(self, line: Line, table: Table | None) -> None:
        remark = line.is_comment
        if table and not self.printed:
            remark |= not table.shape.wanted(table.shape.split(line)).filled
        self._gap.add(line, table.heading if table else set(), remark)
        for header in ways(line) if mentions(line, self.keys) else ():
            alike = header.resembles(table.shape.titles) if table else not header.is_sentence
            if alike and places_in(header.titles, self.keys):
                if not self._awaited or {*self._awaited.text.split()} != {*line.text.split()}:
                    self._stray = None
                self._awaited = line

    def _place(self, line: Line, table: Table | None) -> bool:
        """Accounts for a line, unless it turns out to be text. `table` is one that may go on."""
        gap, row = self._gap, None
        if table and not self._was_title(table, line):
            first = table.shape.first
            follows_one = any(is_summary(above.own, first) for above in gap.text)
            if not table.other and is_summary(line.own, first, follows_one):
                return False
            row = table.shape.as_row(line, adjacent=not (gap.last or table.other))
            if row and not (gap.text or gap.novel or gap.marked or table.other):
                if table.size == 1 and row.kinds[0] == NUMBER and _may_be_units(first):
                    table.fail(self._doubt(table.last, "may hold units. If it is no row", _SKIP))
                omits_rows = line.typed and line.number > table.last.number + 1  # a workbook does
                if (gap.last or omits_rows) and table.starts_afresh(row):
                    cure = _JOIN if self.printed else "remove the gap above it, or one of the two"
                    table.fail(TableError(f"{line} {_AFRESH}, {cure}.", line.number))
                table.add(line, row)
                return True
            if self.printed and not (gap.last or table.other) and table.shape.has_stray_word(line):
                table.due = line
                if first.is_labelled:  # rows that follow would not show that it is none
                    table.fail(self._misfit(line, table.shape))
        if not (row or line.has_numbers or (not table and line.own.holds_place)):
            return False
        new = self._shape_from(line)
        if table and new and self._was_title(table, line):
            self.table = None
            return self._open(new, line, table.last)
        if table and self._goes_on(table, line, row, new):
            return True
        if table and not (row or (new and self._names)) and may_be_damaged_row(table, gap, line):
            table.fail(self._misfit(line, table.shape))
            if not new:
                self._stray = line if self._awaited else None
                return True
        if new and (self._marker or "after" not in self.patterns):
            return self._open(new, line)
        return self._set_aside(line, table, new, like_a_row=bool(row))

    def _shape_from(self, line: Line) -> Shape | None:
        """Returns the shape of the table with the keys that this line could begin."""
        gap = self._gap
        if line.is_warning:
            return None
        if self._names:
            return gap.named_shape(line, self._awaited)
        shape = gap.numbered_shape(line)
        cut_off = self.table and self.table.ended and not gap.blank and len(gap.text) < 2
        return None if cut_off and shape and not (gap.marked or shape.header) else shape

    def _was_title(self, table: Table, line: Line) -> bool:
        """Says whether what passed for a table was a header with numbers in it, a count of rows or
        an instrument's settings, and this line begins the real one."""
        first, titled = table.shape.first, table.shape.header
        if self._names or (titled and self.printed) or line.own.kinds[0] != NUMBER:
            return False
        alone = table.size == 1 and not (titled or self._gap.last)
        if first.kinds[0] == NUMBER:
            return alone and table.is_whole and len(first.cells) == 1 < len(line.own.cells)
        return alone or (first.is_labelled and bool(self._gap.last) and not self.printed)

    def _goes_on(self, table: Table, line: Line, row: Cells | None, new: Shape | None) -> bool:
        """Adds a line below some text to the table, unless it is apart from that."""
        gap, bounded = self._gap, "until" in self.patterns
        again = new is not None and new.continues(table.shape)
        if not self._names:
            again = again and new is not None and new.titles == table.shape.titles
        if not (cells := new.first if new and again else row):
            return False
        if (verdict := belonging(table, gap, line, again, bounded)) is Verdict.APART:
            table.ended |= again and not bounded
            return False
        if verdict is Verdict.ROW_IF_ORDERED:
            table.joined = table.joined or self._doubt(gap.novel or line, _SPLICED, _SKIP)
        elif verdict is Verdict.OPEN:
            cure = _SKIP if bounded else UNTIL + f", or {_AFTER}" * again
            doubt = _SPLICED if bounded else "may or may not end the table. To settle it"
            doubt = doubt if self.printed else "stands among the rows. If it is only a remark"
            table.fail(self._doubt(gap.novel or line, doubt, cure))
        if new and again:
            table.shape = new
            table.heading |= {above.text.strip() for above in gap.text}
        self._awaited = self._marker = table.other = None
        table.spliced = False
        table.add(line, cells)
        return True

    def _set_aside(
        self, line: Line, table: Table | None, new: Shape | None, like_a_row: bool
    ) -> bool:
        """Notes a row of another table. Returns False if the line is rather text."""
        gap, header = self._gap, self._gap.header(line)
        if self._awaited and (new or (header and header.line.number > self._awaited.number)):
            if self.table and self.printed and "after" not in self.patterns:
                self.table.fail(self._doubt(self._awaited, _NO_ROWS, _SKIP))
            self._awaited = None
        marker = self._marker.text.strip() if self._marker else None
        if header and self._names and self.table and marker in self.table.heading:
            self._marker = None  # more columns under the same title, as ngspice prints them
        if (header or line.own.is_data) and (gap.last or not self._offered):
            self._offered.append((line.number, header.titles if header else []))
        is_data = (like_a_row or line.own.is_data) and (self.table or not mentions(line, self.keys))
        if self._awaited and (is_data or line.is_crowded(len(self._awaited.text))):
            self._stray = self._stray or line
        if not is_data:
            return False
        if table:
            table.spliced = not gap.blank and (table.spliced or not table.other)
            table.other = line
            table.due = table.due or (line if "until" in self.patterns and not gap.marked else None)
        return True

    def _open(self, shape: Shape, line: Line, title: Line | None = None) -> bool:
        gap, old, above, header = self._gap, self.table, self._previous, shape.header
        heading = [*gap.text, *([header.line] if header else [])]
        self.table = table = Table(shape, line, {own.text.strip() for own in heading})
        between = not (above.is_comment or above.is_rule or (header and header.line is above))
        if scale := next((own for own in gap.text if _SCALE.fullmatch(own.text)), None):
            cause = f"{scale} scales the numbers below it. Print them in full, as fprintf does."
            table.fail(TableError(cause, scale.number))
        if not self._names and (twin := gap.twin(line)):
            table.add(twin, twin.own)
        elif self._stray and header and header.line is self._awaited:
            table.fail(self._misfit(self._stray, shape, _SKIP))
        elif between and self._may_be_first_row(above, shape, line, above is title):
            table.fail(self._misfit(above, shape, _SKIP))
        elif between and header and self.printed and above.has_numbers and not above.is_warning:
            table.joined = self._doubt(above, _SPLICED, _SKIP)
        if old and not self._replaces(shape, old.shape, line):
            lines = f"{old.lines()[0]} and {line.number}"
            cure = _AFTER if self.printed else "keep one"
            table.flaw = old.flaw or TableError(f"has several tables, at lines {lines}: {cure}.")
        self._marker = self._awaited = self._stray = None
        table.add(line, shape.first)
        return True

    def _may_be_first_row(self, above: Line, shape: Shape, line: Line, is_title: bool) -> bool:
        row, first = above.own, shape.first
        shared = (NUMBER, NUMBER) in zip(row.kinds, first.kinds, strict=False)
        if shared and len(row.cells) == shape.width:
            return row.kinds[0] == NUMBER or not self.printed
        if shape.header and first.is_labelled and row.is_labelled and len(row.cells) == shape.width:
            wanted = shape.wanted(row).cells  # units, unless they are missing or meant as numbers
            failed = any(FAILED.fullmatch(str(cell)) for cell in wanted)
            return failed or not all(Cells([cell], None).is_labelled for cell in wanted)
        if shape.header and first.kinds[0] == NUMBER and row.kinds.startswith(first.kinds):
            return True
        is_count = is_title or above.text.strip().isdigit()
        numbers = row.kinds[0] == NUMBER and row.is_data and not (shape.header or is_count)
        return numbers or (self.printed and shape.nearly_fits(above, line))

    def _replaces(self, new: Shape, old: Shape, line: Line) -> bool:
        """Says whether a later table is surely the one that is meant."""
        if "after" in self.patterns or not (self.printed and self._names and new.header):
            return "after" in self.patterns
        # A name that was cut may be another's, and a sentence above a header may have it by chance.
        cut = any(name[:CUT_TO] in new.titles for name in self._names if name[CUT_TO:])
        nearer = any(own.line.number > new.header.line.number for own in self._gap.headers(line))
        return new.titles == old.titles or not (cut or (nearer and not new.continues(old)))

    def _doubt(self, line: Line, doubt: str, cure: str) -> TableError:
        cure = cure if self.printed else "remove it" if line.is_comment else "put # before it"
        return TableError(f"{line} {doubt}, {cure}.", line.number)

    def _misfit(self, line: Line, shape: Shape, cure: str = UNTIL) -> TableError:
        row, cause = shape.split(line), "is unlike the rows of its table."
        if (width := len(row.cells)) != shape.width:
            spaced = " between spaces" * (row.delimiter == BLANKS)
            cause = f"has {width} cell{'s' * (width > 1)}{spaced}, not {shape.width}."
        if row.delimiter == "," and width > shape.width:
            cause += " Is there a decimal comma in it?"
        cure = _SKIP if "until" in self.patterns else cure
        return self._doubt(line, f"{cause} If it is no row", cure)

    def _why_none(self) -> TableError:
        after, marker, offered = self.patterns.get("after"), self._marker, self._offered
        if after and not marker:
            return TableError(f"has no line that matches after, '{after.pattern}'.")
        if marker and not (offered and offered[-1][0] > marker.number):
            return TableError(f"has no table below line {marker.number}, where after matches.")
        if (stray := self._stray) and self._awaited and not any(own[1:] for _, own in offered):
            return TableError(f"{stray} does not fit the header above it.", stray.number)
        if not offered:
            return TableError("has no rows below its header." if self._awaited else "has no table.")
        key = next((key for key in self.keys if not places_in(offered[-1][1], [key])), self.keys[0])
        named = ((n, ", ".join(repr(title[:40]) for title in titles[:30])) for n, titles in offered)
        said = "; that ".join(f"at line {n} has {titles or 'no header'}" for n, titles in named)
        cure = " A column can also go by its number." * isinstance(key, str)
        return TableError(f"has no column {key!r}. The table {said}.{cure}")


def _may_be_units(row: Cells) -> bool:
    """A number without a dimension has the unit 1."""
    numbers = {str(cell) for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == NUMBER}
    return row.is_labelled and numbers == {"1"}
