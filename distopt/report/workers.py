"""Was the cluster well used? A timeline of each pool's workers."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, ORANGE, PALE_BLUE, RED
from distopt.analysis.evaluations import Evaluations
from distopt.report.parts import Glance, Section, duration, panel, time_unit
from distopt.result import Result
from distopt.trials.timeline import Timeline
from distopt.util.arrays import Indices
from distopt.util.formatting import counted

QUICK = 1.0  # seconds; choosing a run takes a notable share of this
_KINDS = {"new point": BLUE, "replicate": PALE_BLUE, "": ORANGE, "failed": RED}


def workers(result: Result, runs: Evaluations) -> Section | None:
    timeline = runs.timeline
    if not timeline.span:
        return None
    pools = {level.name: runs.where("fidelity", level.name) for level in result.levels}
    pools = {"": timeline.timed} if runs.one_pool else pools
    answer = result.problem.objective.answer_name
    panels, shares, several = [], {}, len(pools) > 1
    for name, own in pools.items():
        rows = np.flatnonzero(timeline.timed & own)
        busy = sum(level.busy or 0 for level in result.levels if name in ("", level.name))
        if not len(rows):
            continue
        lanes, lengths = timeline.lanes(rows), (timeline.finished - timeline.started)[rows]
        count = int(lanes.max()) + 1
        shares[name] = busy, count
        typical, longest = map(duration, np.quantile(lengths, [0.5, 1]))
        summary = (
            f"{counted(count, 'worker')}, {busy:.0%} busy. {counted(len(rows), 'run')} of "
            f"typically {typical}, the longest {longest}."
        )
        draw = partial(_draw, timeline, rows, lanes, _kinds(runs, rows), answer)
        height = 0.85 + min(0.24 * count, 2.4)
        panels.append(panel(draw, "full", name if several else "", summary, height))
    lead = "Each row is a worker, and each bar a simulation. White is time spent waiting."
    if several and result.problem.budget is not None:
        lead += " Under a budget, a worker rests when its run would not be worth the cost."
    if result.stop_reason in (None, "interrupted") or timeline.paused:
        lead += " Runs that did not finish are not shown, and do not count as busy."
    if timeline.paused:
        lead += f" Pauses of {duration(timeline.paused)} in all are left out."
    total = sum(count for _, count in shares.values())
    overall = sum(busy * count for busy, count in shares.values()) / total
    if overall < 0.8 and np.nanmedian(timeline.finished - timeline.started) < QUICK:
        lead += " Runs as quick as these also wait while the next ones are chosen."
    detail = ", ".join(f"{name} {busy:.0%}" for name, (busy, _) in shares.items())
    detail = f"{counted(total, 'worker')}{f': {detail}' if several else ''}"
    glance = Glance("Were the workers well used?", f"{overall:.0%} busy", detail)
    return Section(
        "workers", "Workers", lead, groups=[("", panels)], glance=glance if runs.ok.any() else None
    )


def _kinds(runs: Evaluations, rows: Indices) -> Indices:
    """Indices into `_KINDS`."""
    kinds = np.ones(len(rows), dtype=np.intp)
    kinds[np.unique(runs.point[rows], return_index=True)[1]] = 0
    kinds[runs.answers[rows]] = 2
    kinds[~runs.ok[rows]] = 3
    return kinds


def _draw(
    timeline: Timeline, rows: Indices, lanes: Indices, kinds: Indices, answer: str, axes: Axes
) -> None:
    unit, length = time_unit(timeline.span)
    left, right = timeline.started[rows] / length, timeline.finished[rows] / length
    top, bottom = lanes - 0.39, lanes + 0.39
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    roomy = np.median(right - left) * length > timeline.span / (20 * axes.bbox.width / 96)
    keys = []
    for kind, (name, color) in enumerate(_KINDS.items()):
        if (kinds == kind).any():
            bars = PolyCollection(
                list(corners.transpose(2, 0, 1)[kinds == kind]),
                facecolors=color,
                edgecolors="white" if roomy and kind < 3 else color,  # a quick failure must show
                linewidths=0.6 if roomy or kind > 1 else 0,
                rasterized=len(rows) > canvas.MOST_SHAPES,
            )
            axes.add_collection(bars)
            keys.append(Patch(color=color, label=name or answer))
    axes.set(xlim=(0, timeline.span / length), ylim=(lanes.max() + 0.6, -0.6), yticks=[])
    canvas.name_axes(axes, f"Time in {unit}")
    canvas.legend(axes, keys)
