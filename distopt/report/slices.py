"""How far each variable may move from the answer."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas, plots
from distopt.analysis import slices as analysis
from distopt.analysis.canvas import BLUE, GREEN, ORANGE, PALE_BLUE, RED
from distopt.analysis.evaluations import Evaluations
from distopt.analysis.model import NoModel
from distopt.analysis.outputs import tightest_limits
from distopt.analysis.slices import RULE, Slice
from distopt.problem.variables import Choice
from distopt.report.explanation import HINT, predicts_poorly
from distopt.report.parts import Section, listed, panel
from distopt.result import Result
from distopt.util.formatting import shown

MOST_LIMITS, MOST_DRAWN, MOST_LISTED = 4, 9, 6
MOST_CHOICES = 500  # a slice costs the square of its length
TALLEST = 30  # tolerances; a plot that reached further would not show one


def slices(result: Result, runs: Evaluations) -> Section | None:
    problem, space, names = result.problem, result.problem.space, tightest_limits(result)
    if result.x is None:
        return None
    if any(own.categorical and own.size > MOST_CHOICES for own in space.columns.values()):
        return None
    try:
        found = list(analysis.slices(result, checked := names[:MOST_LIMITS]))
    except NoModel:
        return None
    if not found:
        return None
    most = analysis.tolerance(result)
    lead = (
        "The model along one variable at a time, while the others stay at the answer"
        + (" or give way as the rules demand" * bool(space.rules))
        + f". A variable's room is where {result.objective} is likely to be at most {most:g} worse"
        + (", and the limits to hold" * bool(problem.constraints))
        + ". Moving several at once leaves each less."
    )
    if names[MOST_LIMITS:]:
        lead += f" Only the limits on {listed(checked)} are taken into account."
    lead += " Values that would make another variable active are left out." * bool(space.conditions)
    lead += HINT * any(predicts_poorly(result, name) for name in (result.objective, *checked))
    rows = [["Variable", "Answer", "Room", "What ends it"], *(_row(result, own) for own in found)]
    about = "Green is the room, and the band is a 95% interval."
    about += " In the red, a limit surely breaks." * any(own.broken.any() for own in found)
    tightest = sorted(found, key=_share)[:MOST_DRAWN]
    drawn = [own for own in found if any(own is other for other in tightest)]
    sign, fun = problem.sign, result.fun or 0.0
    worse = np.concatenate([sign * (own.objective[0] - fun) for own in drawn])
    reach = np.clip([np.nanmin(worse), np.nanmax(worse)], -TALLEST * most, TALLEST * most)
    ends = canvas.padded(fun + sign * np.array([*reach, -most, 2 * most]))
    panels = [panel(partial(_draw, result, own, ends), "third", height=2.2) for own in drawn]
    return Section("slices", "Slices", lead, rows, [(about, panels)])


def _share(own: Slice) -> float:
    return float(own.room.mean() if own.categorical else np.ptp(own.codes[own.room]))


def _row(result: Result, own: Slice) -> list[str]:
    variable, inside = result.problem.space.columns[own.name], np.flatnonzero(own.room)
    values = [variable.decode(code) for code in own.codes[inside]]
    answer = shown((result.x or {})[own.name])

    def why(cause: str | None) -> str:
        limit = cause in result.problem.constraints and cause != result.objective
        return "a rule" if cause == RULE else f"the limit on {cause}" if limit else str(cause)

    if own.categorical:
        room = ", ".join(map(shown, values[:MOST_LISTED])) + ", …" * (len(values) > MOST_LISTED)
        ends = [why(cause) for cause in dict.fromkeys(own.causes) if cause is not None]
    else:
        digits = next((n for n in range(4, 15) if _distinct(values[0], values[-1], n - 2)), 6)
        low, high = (
            answer if at == own.answer else shown(variable.decode(own.codes[at]), digits)
            for at in inside[[0, -1]]
        )
        beyond = {"below": inside[0] - 1, "above": inside[-1] + 1}
        causes = {
            side: why(own.causes[at]) for side, at in beyond.items() if 0 <= at < len(own.codes)
        }
        if len(causes) == 2 and causes["below"] == causes["above"]:
            causes = {"either way": causes["below"]}
        room, ends = f"{low} to {high}", [f"{side}, {cause}" for side, cause in causes.items()]
    return [own.name, answer, room if len(values) > 1 else "none", "; ".join(ends) or "nothing"]


def _distinct(low: Any, high: Any, digits: int) -> bool:
    return shown(low, digits) != shown(high, digits)


def _draw(result: Result, own: Slice, ends: tuple[float, float], axes: Axes) -> None:
    variable = result.problem.space.columns[own.name]
    plots.variable_axis(axes.xaxis, result, own.name)
    values = [variable.decode(code) for code in own.codes]
    mean, low, high = own.objective
    if isinstance(variable, Choice):
        x = np.array([variable.index(value) for value in values], dtype=float)
    else:
        x = np.array(values, dtype=float)
    shade: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "alpha": 0.14, "lw": 0}
    if isinstance(variable, Choice) or variable.size <= analysis.STEPS:
        axes.vlines(x, low, high, color=PALE_BLUE, linewidth=5)
        axes.plot(x, mean, "o", color=BLUE, markersize=5)
        for end, marker, beyond in ((ends[0], "v", mean < ends[0]), (ends[1], "^", mean > ends[1])):
            axes.plot(x[beyond], [end] * beyond.sum(), marker, color=BLUE, ms=5, clip_on=False)
        gap = np.ones(len(x)) if isinstance(variable, Choice) else np.gradient(x)
        for where, color in ((own.room, GREEN), (own.broken, RED)):
            axes.bar(x[where], 1, gap[where], color=color, **shade)
    else:
        axes.fill_between(x, low, high, color=PALE_BLUE, alpha=0.45, linewidth=0)
        axes.plot(x, mean, color=BLUE, linewidth=2)
        for where, color in ((own.room, GREEN), (own.broken, RED)):
            axes.fill_between(x, 0, 1, where=where.tolist(), color=color, **shade)
        inside = np.flatnonzero((ends[0] <= mean) & (mean <= ends[1]))
        if np.ptp(own.codes[inside]) < 0.5:  # a narrow valley
            axes.set_xlim(x[max(inside[0] - 2, 0)], x[min(inside[-1] + 2, len(x) - 1)])
            canvas.number_ticks(axes.xaxis, isinstance(values[0], int), 4)
    axes.plot(x[own.answer], mean[own.answer], "o", color=ORANGE, mec="white", ms=8, zorder=5)
    axes.set_ylim(ends)
    canvas.name_axes(axes, own.name, result.objective)
