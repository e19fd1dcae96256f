"""Whether a line of numbers below some text, or of another layout, belongs to the table above."""

from enum import Enum, auto

from distopt.tables.cells import Cells, Line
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
    if not table.shape.printed:
        return Verdict.ROW if quiet else Verdict.OPEN
    if bounded:
        if again or not (gap.prose or rivals or other):
            return Verdict.ROW
        if not aligned and (gap.prose or other):
            return Verdict.APART
        suspect = rivals or (gap.prose and (step < 0 or (own and not near)))
        return Verdict.OPEN if suspect else Verdict.ROW_IF_ORDERED if gap.prose else Verdict.ROW

    restarts = line.own.cells[0] == table.start and (step <= 0 or not (quiet or step > 0))
    if quiet and not restarts and (step >= 0 or gap.new_page or not (again or own or step < 0)):
        return Verdict.ROW
    # A sentence may have as many words as a header, but a header seldom has a blank line below it.
    tight = bool(gap.last and gap.last.text.strip())
    # A run that goes on from a checkpoint also steps back, but says no more than its header.
    if step <= 0 and not quiet and table.size > 1:
        restarts |= table.is_whole or (gap.blank and (tight or again))
    set_off = gap.blank and not (near or quiet or gap.warning)
    unlike = not aligned or (table.is_whole and table.size > 2 and line.own.first % 1 > 0)
    if other and not gap.text and other.own.kinds == line.own.kinds:
        apart = not ((gap.blank or table.spliced) and _resumes(table, other, line))
    elif again:
        apart = restarts or (set_off and not (step > 0 or other))
    elif own:
        titled = any(not rival.is_comment for rival in rivals)
        apart = restarts or titled or (set_off and (unlike or (tight and not table.spliced)))
    else:
        apart = set_off and (unlike or not table.shape.header)
    return Verdict.APART if apart else Verdict.OPEN


def may_be_damaged_row(table: Table, gap: Gap, line: Line) -> bool:
    """Judges a line that is not laid out like a row."""
    shape, row = table.shape, table.shape.split(line)
    if not shape.printed:
        return True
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
    damaged = any("**" in cell or cell.count(".") > 1 for cell in row.cells)
    if nearly_fits and len(row.cells) < shape.width and not gap.marked:  # its cells touch
        return damaged or row.is_labelled or not gap.prose
    titled = gap.marked or (gap.prose and any(gap.headers(line)))
    if titled or not is_data or row.is_labelled != shape.first.is_labelled:
        return False
    if table.other:
        return not gap.text and row.kinds != table.other.own.kinds and (near or damaged)
    return near or damaged or not gap.novel or (gap.warning and not gap.prose)


def _resumes(table: Table, other: Line, line: Line) -> bool:
    """Says whether a line is more like the table's next row than like the other's."""
    value, before = line.own.first, table.step_to(other.own.first)
    jumps = table.is_near(value) and not 0 <= before <= table.step_to(value)
    moves = (table.edges & line.edges) - other.edges or line.own.delimiter != other.own.delimiter
    return table.is_aligned(line) and bool(jumps or moves)
