"""A table whose rows may hold anything, as one of runs does. Each line below its header is one."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from distopt.tables.cells import BLANKS, Cells, Line
from distopt.tables.headers import Key, loosely, ways
from distopt.tables.numbers import NUMBER, Row
from distopt.tables.shape import Shape
from distopt.tables.table import TableError

HEADER_WITHIN = 100  # lines that hold anything

Block = tuple[Shape, list[Row]]  # the rows under one header
Locate = Callable[[list[str]], Mapping[Key, Sequence[int]] | None]


def read_records(lines: Iterable[Line], locate: Locate, repeats: bool) -> list[Block]:
    """Returns the rows under each header. `locate` finds the wanted columns among some titles, if
    those are a header. With `repeats` it may come again, perhaps in another order."""
    found: list[Block] = []
    titles, settled, count = set[str](), False, 0
    rival: Line | None = None  # a comment like a header, which matters once a row follows
    for line in lines:
        row = line.split(found[-1][0].first.delimiter) if found else line.own
        if not row.filled or (not line.typed and line.text.startswith("```")):
            continue
        count += 1
        settled |= count > HEADER_WITHIN
        first = str(row.cells[0])
        again = repeats and loosely(first.lstrip("#% ")) in titles
        is_comment = repeats and first.startswith(("#", "%"))
        new = _shape(line, locate) if again or is_comment or not settled else None
        if found and not again and not (new and _rank(new) >= _rank(found[-1][0])):
            new = None
            if is_comment and _heads_others(line, found[-1][0]):
                rival = line
            elif rival and not is_comment:
                cause = f"{rival} may head other columns. If it is only a remark, remove it."
                raise TableError(cause, rival.number)
        # Until a row has a number, the header may prove to have been a title.
        if new and not settled and (not found or _rank(new) > _rank(found[-1][0])):
            found, titles, rival = [(new, [])], set(map(loosely, new.titles)), None
        elif new and repeats:
            found.append((new, []))
            rival = None
        elif row.has_open_quote and found:
            raise TableError("a quotation mark is not closed.", line.number)
        elif found:
            found[-1][1].append((line.number, row.cells))
            settled = settled or NUMBER in found[-1][0].wanted(row).kinds
    return found


def _shape(line: Line, locate: Locate) -> Shape | None:
    headers = (h for h in ways(line) if h.delimiter != BLANKS or not re.search("[,;|]", line.text))
    found = (
        Shape(h, places, Cells(h.titles, h.delimiter))
        for h in headers
        if (places := locate(h.titles))
    )
    return max(found, key=_rank, default=None)


def _heads_others(line: Line, shape: Shape) -> bool:
    mark, commented = shape.first.delimiter, shape.header and shape.header.line.is_comment
    return any(
        header.rivals(shape.titles)
        or (commented and header.delimiter == mark and all(header.titles))
        for header in ways(line)
        if len(header.titles) == shape.width and NUMBER not in header.cells.kinds
    )


def _rank(shape: Shape) -> tuple[int, bool]:
    return len(shape.places), shape.first.delimiter != BLANKS
