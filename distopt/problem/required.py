"""The names of the outputs that a run must have. The type of a name says what is asked of it.

Workers import this, so it stays light.
"""

from collections.abc import Sequence

from distopt.problem.least_squares import LeastSquares
from distopt.problem.measurements import SUM_OF_SQUARES


class ErrorName(str):
    """An output that holds a standard error, and so cannot be negative."""

    __slots__ = ()


class LimitedName(str):
    """An output that only has limits, and so may be an array."""

    __slots__ = ()


class SumName(str):
    """First among the required outputs of a fit. The simulator does not report it: it is worked
    out from the fitted outputs."""

    fit: LeastSquares

    @classmethod
    def of(cls, fit: LeastSquares) -> "SumName":
        name = cls(SUM_OF_SQUARES)
        name.fit = fit
        return name


def reported(required: Sequence[str]) -> tuple[str, ...]:
    """What the simulator itself has to give, for a run to have the `required` outputs."""
    first, *others = required
    own = (*first.fit.outputs, *first.fit.at) if isinstance(first, SumName) else (first,)
    return (*own, *others)
