"""The answer of a study: the part of a result that its kind of objective picks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from distopt.problem.space import Params
from distopt.result.front import Member
from distopt.util.formatting import Rows, chance, estimate, with_interval


@dataclass(frozen=True)
class Contender:
    """A point that may be the best."""

    x: Params
    fun: float
    interval: tuple[float, float]
    runs: int
    chance: float  # of being feasible, and the best of the feasible points evaluated
    chance_feasible: float = field(default=1.0, kw_only=True)


@dataclass(frozen=True, repr=False, kw_only=True)
class Answer:
    """The defaults stand for no answer."""

    objective: str
    objectives: Mapping[str, str]  # their directions
    x: Params | None = None  # a feasible point that was evaluated at the target fidelity
    point: int | None = None  # its id in the table
    fun: float | None = None  # its estimated true mean
    interval: tuple[float, float] | None = None  # 95%
    outputs: Mapping[str, float] = field(default_factory=dict)  # the mean of each number at `x`
    # At `x`, for the objective and every constrained output.
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    chance_feasible: float | None = None  # of the true means at `x`
    contenders: tuple[Contender, ...] = ()  # under noise: `x`, then the runners-up
    # From the best value of the first objective to its worst. With one objective, just the answer.
    front: tuple[Member, ...] = ()
    # With several, the share of the front's hypervolume that the last few target runs added.
    front_growth: float | None = None
    # After a fit, of its numeric variables: 95% intervals, and the correlation of each pair.
    x_intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    x_correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # without an answer, the first says why


A = TypeVar("A", bound=Answer)


def at_member(answer: A, member: Member, fun: float, interval: tuple[float, float]) -> A:
    """Makes this member the answer, and all of the front."""
    return replace(
        answer,
        x=dict(member.x),
        point=member.point,
        fun=fun,
        interval=interval,
        outputs=dict(member.outputs),
        intervals=dict(member.intervals),
        chance_feasible=member.chance_feasible,
        front=(member,),
    )


def noisy_limits(answer: Answer) -> list[str]:
    """Names the constrained outputs whose true means at the answer are not known exactly."""
    intervals = answer.intervals.items()
    return [name for name, (low, high) in intervals if name not in answer.objectives and low < high]


def output_text(answer: Answer, name: str) -> str:
    mean = answer.outputs[name]
    return f"{name} = {with_interval(mean, answer.intervals.get(name, (mean, mean)))}"


def contender_figures(answer: Answer) -> Rows:
    """A header, and a row for each. A column that would say nothing is left out."""
    contenders = answer.contenders
    estimates = [estimate(c.fun, c.interval) for c in contenders]
    columns = [
        ["Contender", *(str(rank + 1) for rank in range(len(contenders)))],
        [answer.objective, *(value for value, _, _ in estimates)],
    ]
    if any(c.interval[0] < c.interval[1] for c in contenders):
        columns.append(["95% interval", *(f"{low} to {high}" for _, low, high in estimates)])
    columns.append(["runs", *(f"{c.runs:,}" for c in contenders)])
    if noisy_limits(answer):
        columns.append(["chance feasible", *(chance(c.chance_feasible) for c in contenders)])
    columns.append(["chance best", *(chance(c.chance) for c in contenders)])
    return [list(row) for row in zip(*columns, strict=True)]
