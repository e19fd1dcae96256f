"""Whether a line of numbers below some text, or of another layout, belongs to the table above."""

from enum import Enum, auto

from distopt.tables.cells import BLANKS, Cells, Line, blank
from distopt.tables.gap import Gap
from distopt.tables.numbers import NUMBER
from distopt.tables.table import Table


class Verdict(Enum):
    ROW = auto()
    ROW_IF_ORDERED = auto()  # unless the first column then loses its order
    APART = auto()
    OPEN = auto()


def belonging(table: Table, gap: Gap, line: Line, again: bool, bounded: bool) -> Verdict:
    """Judges a line that is laid out like a row. `again` says that the gap repeats the header, and
    `bounded` that `until` marks the table's end."""
    step, aligned, other = table.step_to(line.own.first), table.is_aligned(line), table.other
    if gap.marked:
        is_page = not (gap.novel or other) and (gap.new_page or step > 0)
        return Verdict.ROW if is_page else Verdict.APART
    own = [h for h in gap.headers(line) if not again and h.line.text.strip() not in table.heading]
    rivals = [header.line for header in own if header.rivals(table.shape.titles)]
    quiet = not (other or rivals) and (gap.new_page or not (gap.prose or gap.warning))
    near = table.is_near(line.own.first)
    top = table.shape.header.line if table.shape.header else Line(0)
    # A sentence may have as many words as a header, but is not padded as this table's is.
    last = gap.text[-1] if gap.text else top
    is_sentence = "  " in top.text.strip() and "  " not in last.text.strip()
    mark = table.shape.header.delimiter if table.shape.header else None
    marks = {header.delimiter for header in own if header.line.is_comment}
    retitled = mark in marks and (mark != BLANKS or (top.is_comment and not is_sentence))
    retitled |= bool(marks) and top.is_comment and not near
    if not table.shape.printed:
        return Verdict.ROW if quiet and not retitled else Verdict.OPEN
    if bounded:
        if retitled and not (gap.prose or other):
            return Verdict.OPEN
        if again or not (gap.prose or rivals or other):
            return Verdict.ROW
        if not aligned and (gap.prose or other):
            return Verdict.APART
        carries_on = near or (is_sentence and step > 0)
        suspect = rivals or (gap.prose and (step < 0 or (own and not carries_on)))
        return Verdict.OPEN if suspect else Verdict.ROW_IF_ORDERED if gap.prose else Verdict.ROW

    restarts = line.own.cells[0] == table.start and (step <= 0 or not (quiet or step > 0))
    onward = step >= 0 or gap.new_page or not (again or own or step < 0)
    if quiet and onward and not (restarts or retitled):
        return Verdict.ROW
    # Where the header is not padded either, only the spelling or the rows below can tell.
    is_bare = len(gap.text) == 1 and last.own.delimiter == BLANKS and "  " not in last.text.strip()
    is_sentence |= last.is_prose or (is_bare and step > 0)
    # A header seldom has a blank line below it.
    tight = bool(gap.last and gap.last.text.strip()) and (step <= 0 or not is_sentence)
    # A run that goes on from a checkpoint also steps back, but says no more than its header.
    if step <= 0 and not quiet and table.size > 1:
        restarts |= table.is_whole or (gap.blank and (tight or again))
    set_off = gap.blank and not (near or quiet or gap.warning)
    if other and not gap.text and other.own.kinds == line.own.kinds:
        apart = not ((gap.blank or table.spliced) and _resumes(table, other, line))
    elif again:
        apart = restarts or (set_off and not (step > 0 or other))
    elif own:
        titled = any(not rival.is_comment for rival in rivals)
        apart = restarts or titled or (set_off and (not aligned or (tight and not table.spliced)))
    else:
        apart = set_off and not (aligned and table.shape.header)
    return Verdict.APART if apart else Verdict.OPEN


def may_be_damaged_row(table: Table, gap: Gap, line: Line) -> bool:
    """Judges a line that is not laid out like a row."""
    shape, row = table.shape, table.shape.split(line)
    if not shape.printed:  # but for a sentence in a cell of its own, or notes beside the table
        is_remark = len(row.cells) == 1 < shape.width and not line.own.is_data
        return not (is_remark or all(map(blank, row.cells[: shape.width])))
    if line.is_warning:  # which may lack its line end
        tail = Cells(row.cells[-shape.width :], None)
        return shape.width > 1 and tail.kinds == shape.first.kinds and table.is_near(tail.first)
    is_sentence = "".join(row.cells[1:2]).isalpha()
    near = table.is_near(row.first) and table.is_aligned(line) and not is_sentence
    nearly_fits = shape.nearly_fits(line, table.last)
    is_data = row.is_data or line.own.is_data or row.kinds.startswith(NUMBER * 2)
    if not (gap.last or table.other):
        is_remark = row.is_setting and len(row.cells) == shape.width
        return near or nearly_fits or (is_data and not is_remark)
    damaged = any("**" in cell or cell.count(".") > 1 for cell in line.own.cells)
    if nearly_fits and len(row.cells) < shape.width and not gap.marked:  # its cells touch
        return damaged or row.is_labelled or not gap.prose
    titled = gap.marked or (gap.prose and any(gap.headers(line)))
    if titled or not is_data or row.is_labelled != shape.first.is_labelled:
        return False
    if table.other:
        return not gap.text and row.kinds != table.other.own.kinds and (near or damaged)
    is_result = len(line.own.cells) == 1 and gap.blank  # as a program prints its objective
    return near or damaged or not (gap.novel or is_result) or (gap.warning and not gap.prose)


def _resumes(table: Table, other: Line, line: Line) -> bool:
    """Says whether a line is more like the table's next row than like the other's."""
    value, before = line.own.first, table.step_to(other.own.first)
    jumps = table.is_near(value) and not 0 <= before <= table.step_to(value)
    moves = (table.edges & line.edges) - other.edges or line.own.delimiter != other.own.delimiter
    return table.is_aligned(line) and bool(jumps or moves)
