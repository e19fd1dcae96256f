"""The objective against each constrained output: what a limit costs."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.best import hindsight
from distopt.analysis.canvas import BLUE, FAINT, INK, ORANGE
from distopt.analysis.evaluations import Evaluations
from distopt.analysis.outputs import tightest_limits
from distopt.problem.responses import Constraint
from distopt.report.parts import Section, panel
from distopt.report.scales import Scale
from distopt.result import Result
from distopt.util.arrays import Array, Indices

MOST_LIMITS = 4


def limits(result: Result, runs: Evaluations) -> Section | None:
    rows, names = runs.firsts(runs.ok & runs.at_target), tightest_limits(result)
    if not names or len(rows) < 2:
        return None
    by_name = {limit.name: limit for limit in result.problem.responses.constraints}
    width = "half" if names[1:] else "full"
    panels = [
        panel(partial(_draw, result, runs, rows, by_name[name]), width, height=3.2)
        for name in names[:MOST_LIMITS]
    ]
    dot = "the mean of the runs at a point" if result.noisy else "a point"
    lead = f"Each dot is {dot}, and limits are dashed."
    if not result.noisy:
        lead += (
            f" The steps give the best {result.objective} that was found for any other value of a "
            "limit. Far from the limit that was set, the search did not look for it."
        )
    if len(names) > MOST_LIMITS:
        lead += f" These are the {MOST_LIMITS} tightest of {len(names):,} limits."
    return Section("limits", "Limits", lead, groups=[("", panels)])


def _draw(result: Result, runs: Evaluations, rows: Indices, limit: Constraint, axes: Axes) -> None:
    x, y = runs.means(limit.name)[rows], runs.means(result.objective)[rows]
    counted, keys = hindsight(result).counted[rows], []
    for own, color, label in ((~counted, FAINT, "infeasible"), (counted, BLUE, "feasible")):
        if own.any():
            canvas.dots(axes, x[own], y[own], color)
            doubted = color == FAINT and runs.feasible[rows][own].any()
            keys.append(canvas.key(f"may be {label}" if doubted else label, color))
    for end in limit.limits[np.isfinite(limit.limits)]:
        axes.axvline(end, color=INK, lw=1, ls="--")
    across, up = limit.limits, np.zeros(0)
    if not result.noisy:
        others = runs.meets_limits(apart_from=limit.name)[rows] & runs.eligible[rows]
        _steps(axes, x[others], y[others], limit, result.problem.sign)
    if result.fun is not None and result.interval is not None:
        value, ends = result.outputs[limit.name], result.intervals[limit.name]
        axes.plot(ends, [result.fun] * 2, [value] * 2, result.interval, color=ORANGE, lw=1.5)
        keys += axes.plot(value, result.fun, "o", color=ORANGE, mec="white", ms=9, label="answer")
        across, up = np.append(across, [value, *ends]), np.array([result.fun, *result.interval])
    Scale.around(x, across).apply(axes, "x")
    Scale.around(y, up).apply(axes, "y")
    canvas.name_axes(axes, limit.name, result.objective)
    canvas.legend(axes, keys)


def _steps(axes: Axes, x: Array, y: Array, limit: Constraint, sign: float) -> None:
    """Draws a line for each end of the limit, as it moves and the other stays."""
    for side, end, kept in ((1, limit.high, x >= limit.low), (-1, limit.low, x <= limit.high)):
        if np.isfinite(end) and kept.any():
            order = np.flatnonzero(kept)[np.argsort(side * x[kept])]
            best = np.minimum.accumulate(sign * y[order])
            shown = (np.diff(best, prepend=np.inf) < 0) | (order == order[-1])
            line = x[order][shown], sign * best[shown]
            axes.step(*line, where="post", color=ORANGE, lw=1.3, alpha=0.7, zorder=0.9)
