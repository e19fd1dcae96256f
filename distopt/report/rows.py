"""The rows of a design, at the top of the page: its variables and its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass

from distopt.inference.notes import AT_END
from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.problem.variables import Range, Variable
from distopt.report.parts import cell_text
from distopt.result import Result
from distopt.result.fit import interval_text
from distopt.result.front import Member
from distopt.util.formatting import estimate, shown


@dataclass(frozen=True)
class Row:
    name: str
    value: str  # empty where the design has none
    remark: str = ""
    ends: tuple[str, str] | None = None  # of its range
    place: float = 0.0  # in the range, from 0 to 1
    band: tuple[float, float] | None = None  # the places of its interval's ends

    @property
    def at_end(self) -> bool:
        return min(self.place, 1 - self.place) < AT_END

    @property
    def cells(self) -> tuple[str, str | float]:
        """What differs from one design to the next."""
        return self.value, round(self.place, 3) if self.ends else self.remark


def variable_row(
    name: str, x: Params, variable: Variable, intervals: Mapping[str, tuple[float, float]] = {}
) -> Row:
    value = cell_text(x[name]) if name in x else ""
    if variable.size == 1:
        return Row(name, value, "fixed")
    if not isinstance(variable, Range):
        return Row(name, value, f"of {variable.size} choices")
    ends = shown(variable.low), shown(variable.high)

    def place(number: float) -> float:
        return variable.encode(min(max(number, variable.low), variable.high)) or 0.0

    if name not in intervals:
        return Row(name, value, "", ends, place(x.get(name, variable.low)))
    band = place(intervals[name][0]), place(intervals[name][1])
    return Row(name, value, interval_text(x[name], intervals[name]), ends, place(x[name]), band)


def output_row(name: str, member: Member, problem: Problem) -> Row:
    if name not in member.outputs:
        return Row(name, "")
    mean, ends = member.outputs[name], problem.constraints.get(name, (None, None))
    words = zip(("at least", "at most"), ends, strict=True)
    remarks = [", ".join(f"{word} {end:g}" for word, end in words if end is not None)]
    value = shown(mean, 6 if name in problem.objectives else 5)
    if (interval := member.intervals.get(name)) and interval[0] < interval[1]:
        value, low, high = estimate(mean, interval)
        remarks.append(f"95% interval {low} to {high}")
    return Row(name, value, "; ".join(filter(None, remarks)))


def shown_outputs(result: Result, most: int) -> list[str]:
    """Names the outputs that are modelled, and so many of the others."""
    modelled = dict.fromkeys(result.problem.outputs)
    return [*modelled, *[name for name in result.outputs if name not in modelled][:most]]
