"""What a fit adds to a result: its curves, and the precision of its parameters in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from distopt.problem.space import Params
from distopt.util.arrays import Array
from distopt.util.formatting import Rows, estimate, shown


@dataclass(frozen=True, eq=False)
class Curve:
    """One fitted output at the answer, in flat arrays. NaN stands where there is no measurement."""

    measured: Array
    fitted: Array
    sd: Array | None

    @property
    def residuals(self) -> Array:
        """They are the fitted values less the measured ones."""
        return self.fitted - self.measured


def variable_rows(x: Params, intervals: Mapping[str, tuple[float, float]]) -> Rows:
    rows = []
    for name, value in x.items():
        # The value keeps its digits, since correlated ones cannot be rounded alone.
        ends = interval_text(value, intervals.get(name, (0, 0)))
        rows.append(["  " + name, shown(value) + f" (95% interval {ends})" * bool(ends)])
    return rows


def interval_text(value: object, interval: tuple[float, float]) -> str:
    """Writes the interval of a fit's parameter, or nothing if it has no width."""
    ends = estimate(value, interval)[1:] if isinstance(value, float) else interval
    return "{} to {}".format(*ends) if interval[0] < interval[1] else ""


def strong_correlations(matrix: Mapping[str, Mapping[str, float]], most: int = 5) -> str:
    pairs = [(matrix[a][b], a, b) for a, b in combinations(matrix, 2) if abs(matrix[a][b]) >= 0.9]
    texts = [f"{a} and {b} ({r:+.3f})" for r, a, b in sorted(pairs, key=lambda p: -abs(p[0]))]
    return ", ".join(texts[:most]) + ", ..." * (len(texts) > most)
