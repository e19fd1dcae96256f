"""How far an earlier run may be from its exact repeat, since tables are written with few digits."""

import math
import statistics
from collections.abc import Sequence
from decimal import Decimal

FEWEST_DIGITS = 3  # values as short as 12 or 0.5 may well be whole
# With so many digits the params were likely cut short too, which moves an output by up to this
# share of its usual distance from the median.
CUT_SHORT, MOVED = range(5, 13), 3e-4


def rounding_error(value: float, column: Sequence[float]) -> float:
    """Of `value`, which is one of `column`. A value may end in zeros by chance, so the digits are
    those of the longest, be they significant digits or decimals."""
    written = [Decimal(repr(number)).normalize().as_tuple() for number in column if number]
    digits = max((len(number.digits) for number in written), default=0)
    if digits < FEWEST_DIGITS:
        return 0.0
    place = min(int(number.exponent) for number in written)
    if value:
        place = max(place, math.floor(math.log10(abs(value))) - digits + 1)
    middle = statistics.median(column)
    spread = statistics.median(abs(number - middle) for number in column)
    return 0.5 * 10.0**place + MOVED * spread * (digits in CUT_SHORT)
