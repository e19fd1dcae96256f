"""What a study found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.result.answer import Answer, contender_figures, noisy_limits, output_text
from distopt.result.answer import Contender as Contender
from distopt.result.fit import Curve, strong_correlations, variable_rows
from distopt.result.levels import Level, level_table
from distopt.result.wording import Wording
from distopt.util.formatting import Rows, as_html, as_text, chance, counted, shown, with_interval

MOST_OUTPUTS_SHOWN = 30


@dataclass(frozen=True)
class Baseline:
    """The first of `start`."""

    x: Params
    fun: float
    interval: tuple[float, float]
    outputs: Mapping[str, float]
    runs: int
    comparison: str  # what the answer has gained on it, in words


@dataclass(frozen=True, repr=False, kw_only=True)
class Summary(Answer):
    """The standing of a study, small enough to send at every refresh of a display."""

    cost: float  # of the finished trials
    stop_reason: str | None  # None while the study can go on
    noisy: bool | None  # None: not declared, and no point was repeated yet
    replicate_share: float
    levels: tuple[Level, ...]
    baseline: Baseline | None = None  # None until it has a value
    discarded: int = 0  # trials, which no other figure counts
    wording: Wording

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
        blocks, objectives = self.wording.opening(self), self.objectives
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

    def _contender_table(self) -> Rows:
        head, *figures = contender_figures(self)
        rows = [[*head, "x"]]
        for rank, (c, row) in enumerate(zip(self.contenders, figures, strict=True), 1):
            if rank <= 2 or c.chance >= 0.005:
                rows.append([*row, ", ".join(f"{k}={shown(v, 4)}" for k, v in c.x.items())])
        return rows


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Summary):
    """The answer of a study, and every evaluation behind it."""

    table: pa.Table
    problem: Problem = field(compare=False)
    store: Path | None = field(default=None, compare=False)
    earlier_trials: tuple[int, ...] = ()  # ids: the rows of `initial`
    name: str | None = field(default=None, compare=False)  # of the study
    curves: Mapping[str, Curve] = field(default_factory=dict, compare=False)

    def _earlier(self) -> int:
        return int(self.table.num_rows) - self.discarded - sum(level.runs for level in self.levels)
