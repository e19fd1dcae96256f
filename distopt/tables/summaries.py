"""Rows that sum up the others, such as a total or a mean."""

import re
from decimal import Decimal

import numpy as np

from distopt.tables.cells import Cells
from distopt.tables.numbers import NUMBER
from distopt.util.arrays import Array

_SURE = (
    r"(grand |sub ?)?total[es]?|sum|summe|somme|gesamt|overall|means?|averages?|avg|mittelwert"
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
    is_likely = not label or bool(HINT.search(label))
    found = [
        _is_statistic(column[:-1][np.isfinite(column[:-1])], float(column[-1]), label, is_likely)
        for column in rows.T
        if np.isfinite(column[-1])
    ]
    return bool(found) and all(found)


def _is_statistic(above: Array, value: float, label: str, is_likely: bool) -> bool:
    if len(above) < 2:
        return False
    if not is_likely:
        telling = np.count_nonzero(above) > 1 + np.all(above % 1 == 0)  # as 1 + 2 is not
        return bool(telling and np.isclose(above.sum(), value, rtol=1e-6, atol=0))
    sd, size = above.std(ddof=1), len(above)
    known = [above.sum(), above.mean()]
    if label:
        known += [size, sd, sd**2, sd / size**0.5, above.std(), 100 * sd / (above.mean() or 1)]
        known += np.percentile(above, [0, 25, 50, 75, 100]).tolist()
    digit = 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)
    return bool(np.isclose(known, value, rtol=1e-6, atol=1.01 * digit).any())
