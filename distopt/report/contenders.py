"""Under noise: the points that may be the best, and their replicates."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, INK, MUTED, ORANGE
from distopt.analysis.evaluations import Evaluations
from distopt.report.parts import Section, panel
from distopt.result import Result
from distopt.util.formatting import estimate, shown


def contenders(result: Result, runs: Evaluations) -> Section | None:
    if not result.noisy or not result.contenders:
        return None
    names = list(result.problem.space.columns)
    rows = [["Contender", result.objective, "95% interval", "Runs", "Chance of best", *names]]
    for rank, contender in enumerate(result.contenders, 1):
        value, low, high = estimate(contender.fun, contender.interval)
        figures = [value, f"{low} to {high}", f"{contender.runs:,}", f"{contender.chance:.0%}"]
        values = [shown(contender.x[name], 4) if name in contender.x else "" for name in names]
        rows.append([str(rank), *figures, *values])
    lead = (
        "The simulator is noisy, so these points are judged by their estimated means, not by "
        "their luckiest runs. Grey dots are single runs, and bars are 95% intervals of the mean."
    )
    height = 0.8 + 0.36 * len(result.contenders)
    figure = panel(partial(_draw, result, runs), "full", height=height)
    return Section("contenders", "Contenders", lead, rows, [("", [figure])])


def _draw(result: Result, runs: Evaluations, axes: Axes) -> None:
    key, y = result.problem.space.key, runs.output(result.objective)
    firsts = np.unique(runs.point, return_index=True)[1]
    points = {key(runs.params[row]): runs.point[row] for row in firsts}
    jitter = np.random.default_rng(0).uniform(0.13, 0.36, len(y))  # just below the bar
    for row, contender in enumerate(result.contenders):
        own = runs.ok & runs.at_target & (runs.point == points.get(key(contender.x)))
        canvas.dots(axes, y[own], row + jitter[own], MUTED, alpha=0.45)
        color = BLUE if row else ORANGE
        axes.plot(contender.interval, [row, row], color=color, lw=3, solid_capstyle="butt")
        axes.plot([contender.fun], [row], "o", color=color, mec="white", ms=8)
    count = len(result.contenders)
    axes.set_yticks(range(count), [str(rank + 1) for rank in range(count)], color=INK)
    axes.set_ylim(count - 0.5, -0.5)
    canvas.name_axes(axes, result.objective)
