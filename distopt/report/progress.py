"""The best value so far, or the front's hypervolume, against cost and against time."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from distopt.analysis import canvas
from distopt.analysis.best import best_so_far, hindsight, hypervolume_so_far
from distopt.analysis.canvas import BLUE, FAINT, ORANGE, PALE_BLUE, RED
from distopt.analysis.evaluations import Evaluations, drawable
from distopt.analysis.outputs import is_noisy
from distopt.report.parts import Section, panel, time_unit
from distopt.report.scales import showing_progress
from distopt.result import Result
from distopt.util.arrays import Array, Indices

_SCALES = {
    "linear": "",
    "log": " The scale is logarithmic.",
    "stretched": " The scale is stretched around the answer.",
}


def progress(result: Result, runs: Evaluations) -> Section | None:
    return _section(_Best, result, runs)


def growth(result: Result, runs: Evaluations) -> Section | None:
    return _section(_Growth, result, runs) if result.front else None


def _section(kind: "type[_Best | _Growth]", result: Result, runs: Evaluations) -> Section | None:
    if (runs.ok & runs.at_target).sum() < 2:
        return None
    timeline, count = runs.timeline, len(runs.point)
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
    curve = kind(result, runs, order)
    width = "half" if len(across) == 2 else "full"
    panels = [panel(partial(curve.draw, x, name), width, height=3) for name, x in across.items()]
    return Section("progress", "Progress", curve.lead, groups=[("", panels)])


class _Curve:
    lead: str
    _line = "best"

    def __init__(self, runs: Evaluations, name: str, rows: Indices, best: Array) -> None:
        self.failed, self._name = runs.at_target & ~runs.ok, name
        self.rows, self.best = rows, drawable(best)

    def draw(self, x: Array, label: str, axes: Axes) -> None:
        keys = self._draw_values(x, axes)
        if len(self.rows):
            line = np.append(x[self.rows], x.max()), np.append(self.best, self.best[-1])
            keys += axes.step(*line, where="post", color=ORANGE, lw=2, label=self._line, zorder=0.9)
        if self.failed.any():
            at, floor = x[self.failed], {"transform": axes.get_xaxis_transform(), "marker": "|"}
            canvas.dots(axes, at, np.full(len(at), 0.02), RED, **floor, linewidths=1.2, s=40)
            keys.append(canvas.key("failed", RED, marker="|", ms=6, mew=1.2))
        axes.set_xlim(canvas.padded([0, x.max()], 0.02))
        canvas.number_ticks(axes.xaxis, whole=label == "Evaluations")
        canvas.name_axes(axes, label, self._name)
        if keys:
            canvas.legend(axes, keys)

    def _draw_values(self, x: Array, axes: Axes) -> list[Artist]:
        raise NotImplementedError


class _Growth(_Curve):
    _line = "front"
    lead = (
        "The line is the hypervolume that the points so far dominate, as a share of that of the "
        "front as it stands. If it is still climbing at the end, more runs would improve the front."
    )

    def __init__(self, result: Result, runs: Evaluations, order: Indices) -> None:
        super().__init__(runs, "Hypervolume", *hypervolume_so_far(result, order))

    def _draw_values(self, x: Array, axes: Axes) -> list[Artist]:
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        return []


class _Best(_Curve):
    def __init__(self, result: Result, runs: Evaluations, order: Indices) -> None:
        super().__init__(runs, result.objective, *best_so_far(result, order))
        self.result = result
        sign, self.y = result.problem.sign, drawable(runs.output(result.objective))
        self.shown, noisy = runs.ok & runs.at_target, is_noisy(result, result.objective)
        self.counted = hindsight(result).counted
        self.doubted = (runs.feasible & ~self.counted).any()
        best, gain = sign * (sign * self.y[self.shown]).min(), 0.0
        if result.interval and len(self.rows):  # what was gained after the first third of the runs
            early = np.isin(self.rows, order[: len(order) // 3]).sum()
            best, gain = self.best[-1], abs(self.best[max(early - 1, 0)] - self.best[-1])
            gain *= gain > result.interval[1] - result.interval[0]
        X = np.nan_to_num(runs.X[self.shown])
        self.scale = showing_progress(X, self.y[self.shown], sign, best, gain)
        self.clipped = np.clip(self.y, self.scale.low, self.scale.high)

        run = f"run of {result.problem.target}" if len(result.levels) > 1 else "run"
        feasible = "feasible " * bool(result.problem.constraints)
        self.lead = f"Each dot is a {run}"
        self.lead += f", and the line is the best {feasible}point so far." if result.front else "."
        if noisy and result.front:
            self.lead += " As runs are noisy, it follows each point's mean, estimated in hindsight."
        self.lead += _SCALES[self.scale.kind]
        self.lead += " Triangles lie beyond the edge." * bool(
            (self.clipped != self.y)[self.shown].any()
        )

    def _draw_values(self, x: Array, axes: Axes) -> list[Artist]:
        keys: list[Artist] = []
        beyond, marker = self.clipped != self.y, "^" if self.result.problem.sign > 0 else "v"
        for kind, color in ((~self.counted, FAINT), (self.counted, BLUE)):
            inside, outside = (self.shown & kind & part for part in (~beyond, beyond))
            size = {"s": 5} if self.shown.sum() > canvas.MOST_SHAPES else {}
            canvas.dots(axes, x[inside], self.y[inside], color, **size)
            canvas.dots(axes, x[outside], self.clipped[outside], color, marker=marker)
        if (self.shown & ~self.counted).any():
            keys.append(canvas.key("may be infeasible" if self.doubted else "infeasible", FAINT))
        if self.result.interval and 0 < self.result.interval[1] - self.result.interval[0] < np.inf:
            band: dict[str, Any] = {"color": PALE_BLUE, "alpha": 0.4, "lw": 0, "zorder": 0.8}
            keys.append(axes.axhspan(*self.result.interval, **band, label="interval"))
        self.scale.apply(axes, "y")
        return keys
