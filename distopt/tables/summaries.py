"""Rows that sum up the others, such as a total or a mean."""

import re

import numpy as np

from distopt.tables.cells import Cells
from distopt.tables.numbers import NUMBER, last_digit
from distopt.util.arrays import Array

TOTAL = re.compile(r"(grand |sub ?)?total[es]?|sum|summe|somme|gesamt|overall", re.IGNORECASE)
_SURE = (
    rf"{TOTAL.pattern}|means?|averages?|avg|mittelwert"
    r"|moyenne|median|st(an)?d(ard|\.)? ?dev(iation)?|stdev"
)
_LIKELY = r"(min|max)(imum)?|std|sd"
SUMMARY = re.compile(rf"\W*({_SURE}|{_LIKELY})(?![\w-])", re.IGNORECASE)
HINT = re.compile(rf"\b({_SURE}|{_LIKELY}|sem?|cv|var(iance)?|count|n|all|net)\b|\d%", re.I)


def is_summary(row: Cells, first: Cells, follows_one: bool = False) -> bool:
    """Judges by the label. Among names, `max` may be a load case and `Std 1` a sample, and a table
    that begins with `mean` holds nothing but statistics."""
    if follows_one:
        return bool(HINT.search(row.label))
    if first.kinds[0] == NUMBER or first.is_dated:
        return bool(SUMMARY.match(row.label))
    is_sure = re.fullmatch(rf"\W*({_SURE})\W*", row.label, re.IGNORECASE)
    return bool(is_sure) and not SUMMARY.match(first.label)


def sums_up(rows: Array, label: str) -> bool:
    """Says whether all numbers in the last row are statistics of those above them. Unless the
    label suggests that or is missing, only an exact sum counts."""
    columns = [own[np.isfinite(own)] for own in rows.T if np.isfinite(own[-1])]
    return bool(columns) and all(_is_statistic(own[:-1], float(own[-1]), label) for own in columns)


def _is_statistic(above: Array, value: float, label: str) -> bool:
    if (size := len(above)) < 2:
        return False
    if label and not HINT.search(label):
        telling = np.count_nonzero(above) > 1 + np.all(above % 1 == 0)  # as 1 + 2 is not
        return bool(telling and np.isclose(above.sum(), value, rtol=1e-6, atol=0))
    if re.search(r"\b(min|max|count|n\b)", label, re.IGNORECASE):
        return value in (above.min(), above.max(), size)
    known, sd = [above.sum(), above.mean()], above.std(ddof=1)
    if re.search(r"\b(std|sd|sem?\b|cv|var)", label, re.IGNORECASE):
        known = [sd, sd**2, sd / size**0.5, above.std(), 100 * sd / (above.mean() or 1)]
    elif re.search(r"median|\d%", label, re.IGNORECASE):
        known = list(np.percentile(above, [25, 50, 75]))
    return bool(np.isclose(known, value, rtol=1e-6, atol=1.01 * last_digit(value)).any())
