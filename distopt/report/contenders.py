"""Under noise: the points that may be the best, and their replicates."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, INK, MUTED, ORANGE
from distopt.analysis.evaluations import Evaluations
from distopt.report.parts import Section, panel
from distopt.result import Result
from distopt.result.answer import contender_figures, noisy_limits
from distopt.util.formatting import shown


def contenders(result: Result, runs: Evaluations) -> Section | None:
    if not result.noisy or not result.contenders:
        return None
    names, (head, *figures) = list(result.problem.space.columns), contender_figures(result)
    rows = [[*(text if text == result.objective else text.capitalize() for text in head), *names]]
    for contender, row in zip(result.contenders, figures, strict=True):
        x = contender.x
        rows.append([*row, *(shown(x[name], 4) if name in x else "" for name in names)])
    lead = (
        "The simulator is noisy, so these points are judged by their estimated means, not by "
        "their luckiest runs. Grey dots are single runs, and bars are 95% intervals of the mean."
    )
    if limited := noisy_limits(result)[:2]:
        lead += " To be the best, a point has to meet the limits, which are dashed."
    exact = all(contender.interval[0] == contender.interval[1] for contender in result.contenders)
    drawn = limited if limited and exact else [result.objective, *limited]
    height = 0.8 + 0.36 * len(result.contenders)
    panels = [panel(partial(_draw, result, runs, name), "full", height=height) for name in drawn]
    return Section("contenders", "Contenders", lead, rows, [("", panels)])


def _draw(result: Result, runs: Evaluations, name: str, axes: Axes) -> None:
    key, y = result.problem.space.key, runs.output(name)
    points = {key(runs.params[row]): runs.point[row] for row in runs.firsts(runs.ok)}
    jitter = np.random.default_rng(0).uniform(0.13, 0.36, len(y))  # just below the bar
    for row, contender in enumerate(result.contenders):
        own = runs.ok & runs.at_target & (runs.point == points.get(key(contender.x)))
        canvas.dots(axes, y[own], row + jitter[own], MUTED, alpha=0.45)
        color, mean, interval = BLUE if row else ORANGE, contender.fun, contender.interval
        if name != result.objective:
            if row:  # only the answer has an interval for a limited output
                continue
            mean, interval = result.outputs[name], result.intervals[name]
        axes.plot(interval, [row, row], color=color, lw=3, solid_capstyle="butt")
        axes.plot([mean], [row], "o", color=color, mec="white", ms=8)
    for limit in result.problem.constraints.get(name, ()):
        if limit is not None:
            axes.axvline(limit, color=INK, lw=1, ls="--")
    count = len(result.contenders)
    axes.set_yticks(range(count), [str(rank + 1) for rank in range(count)], color=INK)
    axes.set_ylim(count - 0.5, -0.5)
    canvas.name_axes(axes, name)
