"""The best value so far, against cost and against time."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, FAINT, ORANGE, PALE_BLUE, RED
from distopt.analysis.evaluations import Evaluations
from distopt.analysis.model import NoModel, model_of
from distopt.inference.training import penalties
from distopt.report.parts import Section, panel, time_unit
from distopt.result import Result, noisy_limits
from distopt.util.arrays import Array, Mask


def progress(result: Result, runs: Evaluations) -> Section | None:
    if (runs.ok & runs.at_target).sum() < 2:
        return None
    timeline, count, curve = runs.timeline, len(runs.point), _Curve(result, runs)
    finished = np.where(runs.earlier, 0, timeline.finished)
    # A run without times takes its turn after the one before it.
    finished = np.where(np.isnan(finished), np.fmax.accumulate(np.nan_to_num(finished)), finished)
    order = np.argsort(finished, kind="stable")
    by_cost = len(result.levels) > 1 and result.cost > 0
    spent = np.empty(count)
    spent[order] = np.cumsum(runs.table["cost"].to_numpy()[order] if by_cost else np.ones(count))
    across = {"Cost" if by_cost else "Evaluations": spent}
    if timeline.span:
        unit, length = time_unit(timeline.span)
        across[f"Time in {unit}"] = finished / length
    width = "half" if len(across) == 2 else "full"
    panels = [panel(partial(curve.draw, x, name), width, height=3) for name, x in across.items()]
    runs_shown = f"run of {result.problem.target}" if len(result.levels) > 1 else "run"
    feasible = "feasible " * bool(result.problem.constraints)
    lead = f"Each dot is a {runs_shown}, and the line is the best {feasible}point so far."
    if result.noisy:
        lead += " As single runs are noisy, it follows each point's mean, estimated in hindsight."
    if (curve.clipped != curve.y)[curve.shown].any():
        lead += " Triangles lie beyond the edge."
    return Section("progress", "Progress", lead, groups=[("", panels)])


class _Curve:
    def __init__(self, result: Result, runs: Evaluations) -> None:
        self.result, self.sign = result, result.problem.sign
        self.y, self.shown = runs.output(result.objective), runs.ok & runs.at_target
        self.failed = runs.at_target & ~runs.ok
        self.feasible = self.shown & _feasible(runs)
        self.score = runs.means(result.objective)
        if result.noisy:
            with suppress(NoModel):
                self.score[self.feasible] = model_of(result).predict(runs.X[self.feasible])
        if (answer := self.feasible & (runs.point == result.point)).any() and noisy_limits(result):
            # A point that beats the answer was not judged feasible, however lucky its few runs.
            self.feasible &= self.sign * (self.score - self.score[answer][0]) >= -1e-9 * abs(
                self.score[answer][0]
            )
        edge = _edge(np.nan_to_num(runs.X[self.shown]), self.sign * self.y[self.shown])
        if result.fun is not None:
            edge = max(edge, self.sign * result.fun)
        self.clipped = self.sign * np.minimum(self.sign * self.y, edge)

    def draw(self, x: Array, label: str, axes: Axes) -> None:
        beyond = self.clipped != self.y
        keys: list[Artist] = []
        for kind, color in ((~self.feasible, FAINT), (self.feasible, BLUE)):
            inside, outside = (self.shown & kind & part for part in (~beyond, beyond))
            size = {"s": 5} if self.shown.sum() > canvas.MOST_SHAPES else {}
            canvas.dots(axes, x[inside], self.y[inside], color, **size)
            marker = "^" if self.sign > 0 else "v"
            canvas.dots(axes, x[outside], self.clipped[outside], color, marker=marker)
        if (self.shown & ~self.feasible).any():
            keys.append(Line2D([], [], ls="", marker="o", ms=4, color=FAINT, label="infeasible"))
        order = np.flatnonzero(self.feasible)[np.argsort(x[self.feasible], kind="stable")]
        if len(order):
            best = self.sign * np.minimum.accumulate(self.sign * self.score[order])
            steps = np.append(True, np.diff(best) != 0)
            line = np.append(x[order][steps], x.max()), np.append(best[steps], best[-1])
            keys += axes.step(*line, where="post", color=ORANGE, lw=2, label="best", zorder=0.9)
        if self.result.interval and self.result.interval[0] < self.result.interval[1]:
            band: dict[str, Any] = {"color": PALE_BLUE, "alpha": 0.4, "lw": 0, "zorder": 0.8}
            keys.append(axes.axhspan(*self.result.interval, **band, label="interval"))
        if self.failed.any():
            at, floor = x[self.failed], {"transform": axes.get_xaxis_transform(), "marker": "|"}
            canvas.dots(axes, at, np.full(len(at), 0.02), RED, **floor, linewidths=1.2, s=40)
            keys.append(Line2D([], [], ls="", marker="|", mew=1.2, color=RED, label="failed"))
        axes.set_ylim(
            canvas.padded([*self.clipped[self.shown], *(self.result.interval or ())], 0.08)
        )
        axes.set_xlim(canvas.padded([0, x.max()], 0.02))
        canvas.number_ticks(axes.xaxis, whole=label == "Evaluations")
        canvas.name_axes(axes, label, self.result.objective)
        canvas.legend(axes, keys)


def _edge(X: Array, y: Array) -> float:
    """The worst value to draw in its place. A few terrible runs must not flatten the rest."""
    y = y[~penalties(X, y)] if X.size else y
    spread = max(np.quantile(y, 0.75), np.median(y[:5])) - y.min()
    return float(min(y.min() + 5 * spread, y.max()) if spread else y.max())


def _feasible(runs: Evaluations) -> Mask:
    problem = runs.problem
    feasible = np.ones(len(runs.point), dtype=bool)
    for name, (low, high) in ((c.name, c.limits) for c in problem.responses.constraints):
        means = runs.means(name)
        feasible &= (low <= means) & (means <= high)
    feasible &= runs.earlier | problem.space.holds(np.nan_to_num(runs.X))
    for row in np.flatnonzero(runs.earlier | problem.has_opaque_rules):
        feasible[row] &= runs.params[row] in problem.space and problem.allows(runs.params[row])
    return feasible & np.isfinite(runs.X).all(axis=1)
