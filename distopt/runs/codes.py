"""Finds a number that may stand for a failure, as -1 and 999 often do."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

FEWEST_SHARING = 4  # points, and a twentieth of all, before their one value looks like a code
FEWEST_OTHERS = 3  # different values, to tell from them what is usual
APART = 3  # times the range of the other values
_CODE = re.compile(r"-1|-?9{2,}(\.9+)?|-?1e\+\d+")


def suspects(values: Collection[float]) -> Iterator[tuple[float, bool]]:
    """Yields the lowest or highest value where it stands out, and whether it is a usual code."""
    counts = Counter(values)
    for value in (min(counts), max(counts)) if len(counts) > FEWEST_OTHERS else ():
        others = {other: count for other, count in counts.items() if other != value}
        low, high = min(others), max(others)
        apart = max(low - value, value - high) > APART * (high - low)
        # Counts and rounded values tie by nature, but then so do the others.
        shared = counts[value] >= max(
            FEWEST_SHARING, len(values) / 20, 2 * max(others.values()) + 1
        )
        shared &= len(others) > sum(others.values()) / 2
        if _CODE.fullmatch(f"{value:.9g}") and (apart or shared or value < 0 <= low):
            yield value, True
        elif shared or (value == 0 and apart):
            yield value, apart
