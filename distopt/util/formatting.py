"""Numbers, values and small tables as a reader wants them: in plain text, or in a notebook."""

import math
import re
from collections.abc import Sequence
from html import escape
from typing import Any

Rows = list[list[str]]

LONGEST_CAUSE = 300  # characters
_CELL = "text-align: left; padding-right: 1em"
_NOT_PLAINLY_TEXT = re.compile(r"[-+.\de]*\d[-+.\de]*|True|False|None|\s.*|.*\s|", re.DOTALL)


def shown(value: Any, digits: int = 6) -> str:
    """Text is quoted only where it could be taken for something else."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    plain = isinstance(value, str) and value.isprintable() and len(value) < 1000
    return value if plain and not _NOT_PLAINLY_TEXT.fullmatch(value) else repr(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"


def percent(share: float) -> str:
    """In whole percent, but with the digits that it takes not to show a false 0% or 100%."""
    gap = min(abs(share), abs(1 - share)) * 100
    places = 0 if gap >= 2 or gap < 1e-12 else min(1 - math.floor(math.log10(gap)), 6)
    return f"{round(share * 100, places) + 0.0:.{places}f}%"


def chance(probability: float) -> str:
    """No estimate warrants a plain 0% or 100%."""
    if 0.005 < probability < 0.995:
        return f"{probability:.0%}"
    return ">99%" if probability > 0.5 else "<1%"


def with_interval(value: float, interval: tuple[float, float]) -> str:
    if not interval[0] < interval[1]:
        return shown(value)
    if math.isinf(interval[0]) and math.isinf(interval[1]):
        return f"{shown(value)} (too few runs for an interval)"
    mean, low, high = estimate(value, interval)
    if interval[0] <= value <= interval[1]:
        return f"{mean} (95% interval {low} to {high})"
    return f"{mean} in its own runs (95% interval {low} to {high}, with all runs)"


def cause_of(error: str | None) -> str:
    """The first line, unless that only opens a traceback."""
    lines = (error or "").strip().splitlines() or [""]
    return lines[-1 if lines[0].startswith("Traceback") else 0][:LONGEST_CAUSE]


def estimate(value: float, interval: tuple[float, float]) -> list[str]:
    """The value and the ends of its interval, to the digit that the interval's width warrants."""
    numbers, width = [value, *interval], interval[1] - interval[0]
    if not 0 < width < math.inf:
        return [shown(number) for number in numbers]
    place, size = math.floor(math.log10(width / 2)) - 1, max(map(abs, numbers))
    place = max(place, math.floor(math.log10(size)) - 11)
    if 1e-4 <= size < 1e7:
        return [f"{round(number, -place) + 0.0:.{max(-place, 0)}f}" for number in numbers]
    return [f"{number:.{math.floor(math.log10(size)) - place}e}" for number in numbers]


def as_text(blocks: Sequence[str | Rows]) -> str:
    return "\n".join(block if isinstance(block, str) else _aligned(block) for block in blocks)


def as_html(blocks: Sequence[str | Rows]) -> str:
    """The first block is a headline. The classes keep a notebook from reading $x$ as maths."""
    parts = [f"<p><b>{escape(str(blocks[0]))}</b></p>"]
    for block in filter(None, blocks[1:]):
        parts.append(f"<p>{escape(block)}</p>" if isinstance(block, str) else _table(block))
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _table(rows: Rows) -> str:
    """Two columns are names and values; more have a header."""
    lines = []
    for index, row in enumerate(rows):
        tags = ["th", "td"] if len(row) == 2 else ["td" if index else "th"] * len(row)
        cells = (
            f'<{tag} style="{_CELL}">{escape(cell).replace("$", "<span>$</span>")}</{tag}>'
            for tag, cell in zip(tags, row, strict=True)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"
