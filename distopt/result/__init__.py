"""What a study found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.result.fit import Curve, strong_correlations, variable_rows
from distopt.result.front import Member, ends_table, size_and_growth
from distopt.result.levels import Level, level_table
from distopt.util.arrays import Array as Array
from distopt.util.formatting import (
    Rows,
    as_html,
    as_text,
    chance,
    counted,
    estimate,
    shown,
    with_interval,
)

MOST_OUTPUTS_SHOWN = 30


@dataclass(frozen=True)
class Contender:
    """A point that may be the best."""

    x: Params
    fun: float
    interval: tuple[float, float]
    runs: int
    chance: float  # of being feasible, and the best of the feasible points evaluated
    chance_feasible: float = field(default=1.0, kw_only=True)


@dataclass(frozen=True)
class Baseline:
    """The first of `start`."""

    x: Params
    fun: float
    interval: tuple[float, float]
    outputs: Mapping[str, float]
    runs: int
    comparison: str  # what the answer has gained on it, in words


@dataclass(frozen=True, repr=False)
class Summary:
    """The standing of a study, small enough to send at every refresh of a display."""

    x: Params | None  # a feasible point that was evaluated at the target fidelity
    point: int | None  # its id in the table
    fun: float | None  # its estimated true mean
    interval: tuple[float, float] | None  # 95%
    outputs: Mapping[str, float]  # the means of all numeric outputs at `x`
    cost: float  # of the finished trials
    stop_reason: str | None  # None while the study can go on
    noisy: bool | None  # None: not declared, and no point was repeated yet
    contenders: tuple[Contender, ...]  # under noise: `x`, then the runners-up
    replicate_share: float
    levels: tuple[Level, ...]
    notes: tuple[str, ...]  # without an answer, the first says why
    objective: str
    # At `x`, for the objective and every constrained output.
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    chance_feasible: float | None = field(default=None, kw_only=True)  # of the true means at `x`
    baseline: Baseline | None = field(default=None, kw_only=True)  # None until it has a value
    discarded: int = field(default=0, kw_only=True)  # trials, which no other figure counts
    # From the best value of the first objective to its worst. With one objective, just the answer.
    front: tuple[Member, ...] = field(default=(), kw_only=True)
    objectives: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # their directions
    # With several, the share of the front's hypervolume that the last few target runs added.
    front_growth: float | None = field(default=None, kw_only=True)
    # After a fit, of its numeric variables: 95% intervals, and the correlation of each pair.
    x_intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    x_correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[str | Rows]:
        runs = sum(level.runs for level in self.levels)
        spent = counted(runs, "evaluation")
        if len(self.levels) > 1:
            spent += f" at a cost of {self.cost:g}"
        if failed := sum(level.failed for level in self.levels):
            spent += f", {failed} failed"
        if self.discarded:
            spent += f", {self.discarded} more discarded"
        if self.noisy and self.replicate_share:
            spent += f", {self.replicate_share:.0%} replicates"
        if count := self._earlier():
            earlier = counted(count, "earlier run")
            spent = f"{spent}, after {earlier}" if runs else earlier
        ending = f"Stopped: {self.stop_reason}." if self.stop_reason else "Not finished."
        blocks = [*self._answer(), "", f"{spent}. {ending}", *self.notes]
        if len(self.contenders) > 1:
            blocks += ["", self._contender_table()]
        if len(self.levels) > 1:
            blocks += ["", level_table(self.levels)]
        return blocks

    def _earlier(self) -> int:
        """The number of earlier runs, which only a `Result` knows."""
        return 0

    def _answer(self) -> list[str | Rows]:
        if self.x is None or self.fun is None or self.interval is None:
            return ["No answer."]
        blocks: list[str | Rows] = [
            f"Best {self.objective}: {with_interval(self.fun, self.interval)}"
        ]
        objectives = self.objectives or [self.objective]
        if len(objectives) > 1:
            blocks = self._front()
        blocks.append(variable_rows(self.x, self.x_intervals))
        if pairs := strong_correlations(self.x_correlations):
            blocks.append(f"Strongly correlated: {pairs}")
        if others := [output_text(self, name) for name in self.outputs if name not in objectives]:
            if (more := len(others) - MOST_OUTPUTS_SHOWN) > 0:
                others[MOST_OUTPUTS_SHOWN:] = [f"and {more:,} more in `outputs`"]
            blocks.append(f"Other outputs there: {', '.join(others)}")
        if (feasible := self.chance_feasible) is not None and noisy_limits(self):
            blocks.append(f"Chance that it meets the limits: {chance(feasible)}")
        if start := self.baseline:
            values = [f"{self.objective} = {with_interval(start.fun, start.interval)}"]
            values += [f"{name} = {shown(start.outputs[name])}" for name in list(objectives)[1:]]
            blocks += [f"At the start, {', '.join(values)}", start.comparison]
        return blocks

    def _front(self) -> list[str | Rows]:
        headline = f"Front: {size_and_growth(self.front, self.front_growth)}"
        if len(self.front) == 1:
            values = ", ".join(output_text(self, name) for name in self.objectives)
            return [headline, f"No trade-off was found. One point is best in all: {values}"]
        table = ends_table(self.front, self.objectives, self.point)
        return [headline, table, "The compromise is nearest to the best of every objective:"]

    def _contender_table(self) -> Rows:
        head, *figures = contender_figures(self)
        rows = [[*head, "x"]]
        for rank, (c, row) in enumerate(zip(self.contenders, figures, strict=True), 1):
            if rank <= 2 or c.chance >= 0.005:
                rows.append([*row, ", ".join(f"{k}={shown(v, 4)}" for k, v in c.x.items())])
        return rows


def noisy_limits(summary: Summary) -> list[str]:
    """The constrained outputs whose true means at the answer are not known exactly."""
    intervals, objectives = summary.intervals.items(), {summary.objective, *summary.objectives}
    return [name for name, (low, high) in intervals if name not in objectives and low < high]


def output_text(summary: Summary, name: str) -> str:
    mean = summary.outputs[name]
    return f"{name} = {with_interval(mean, summary.intervals.get(name, (mean, mean)))}"


def contender_figures(summary: Summary) -> Rows:
    """A header, and a row for each. A column that would say nothing is left out."""
    contenders = summary.contenders
    estimates = [estimate(c.fun, c.interval) for c in contenders]
    columns = [
        ["Contender", *(str(rank + 1) for rank in range(len(contenders)))],
        [summary.objective, *(value for value, _, _ in estimates)],
    ]
    if any(c.interval[0] < c.interval[1] for c in contenders):
        columns.append(["95% interval", *(f"{low} to {high}" for _, low, high in estimates)])
    columns.append(["runs", *(f"{c.runs:,}" for c in contenders)])
    if noisy_limits(summary):
        columns.append(["chance feasible", *(chance(c.chance_feasible) for c in contenders)])
    columns.append(["chance best", *(chance(c.chance) for c in contenders)])
    return [list(row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True, repr=False)
class Result(Summary):
    """The answer of a study, and every evaluation behind it."""

    table: pa.Table
    problem: Problem = field(compare=False)
    store: Path | None = field(default=None, compare=False)
    earlier_trials: tuple[int, ...] = field(default=(), kw_only=True)  # ids: the rows of `initial`
    name: str | None = field(default=None, kw_only=True, compare=False)  # of the study
    curves: Mapping[str, Curve] = field(default_factory=dict, kw_only=True, compare=False)

    def _earlier(self) -> int:
        return int(self.table.num_rows) - self.discarded - sum(level.runs for level in self.levels)
