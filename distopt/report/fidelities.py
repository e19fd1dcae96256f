"""What each fidelity cost, and how well the cheap ones agree with the target."""

from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.diagnostics import predicted_shares
from distopt.analysis.evaluations import Evaluations
from distopt.analysis.model import NoModel, model_of
from distopt.report.parts import Panel, Section, panel
from distopt.result import Result
from distopt.result.levels import agreement_text
from distopt.util.arrays import Array, Mask

LEAST_R2 = 0.7  # the errors of a worse model would pass for disagreement


def fidelities(result: Result, runs: Evaluations) -> Section | None:
    if len(result.levels) < 2 or not runs.point.size:
        return None
    target = result.problem.target
    rows = [["Fidelity", "Runs", "Failed", "Cost", "Agreement"]]
    for level in result.levels:
        own = runs.where("fidelity", level.name)
        agreement = "" if level.name == target else agreement_text(level, most=20)
        counts = [f"{own.sum():,}", f"{(own & ~runs.ok).sum():,}"]
        rows.append([level.name, *counts, f"{level.cost:,.6g}", agreement])
    lead = (
        f"Agreement is a level's correlation with {target}, output by output. A cheaper level "
        "helps if its dots follow a line, whatever the offset or slope."
    )
    for level in result.levels:
        if level.dropped:
            lead += f" {level.name} was dropped: {level.dropped.rstrip('.')}."
        elif level.set_aside:
            lead += f" {level.name} was set aside for {', '.join(level.set_aside)}."
    pairs = product(
        list(result.problem.fidelities)[:-1], list(dict.fromkeys(result.problem.outputs))[:3]
    )
    panels = [found for pair in pairs if (found := _agreement(result, runs, *pair))]
    return Section("fidelities", "Fidelities", lead, rows, [("", panels)])


def _agreement(result: Result, runs: Evaluations, level: str, name: str) -> Panel | None:
    rows = runs.firsts(runs.ok & runs.at_target & np.isfinite(runs.X).all(axis=1))
    means, there = runs.means(name), runs.ok & runs.where("fidelity", level)
    known = dict(zip(runs.point[there], means[there], strict=True))
    cheap = np.array([known.get(point, np.nan) for point in runs.point[rows]])
    modelled = np.isnan(cheap)
    with suppress(NoModel):
        if (
            modelled.any()
            and predicted_shares(model := model_of(result, name, level))[0] >= LEAST_R2
        ):
            cheap[modelled] = model.predict(runs.X[rows[modelled]])
    usable = np.isfinite(cheap)
    if usable.sum() < 3:
        return None
    draw = partial(_draw, cheap[usable], means[rows][usable], modelled[usable], level, result)
    caption = f"At a ring, {level} is estimated."
    return panel(draw, "third", name, caption if modelled[usable].any() else "")


def _draw(cheap: Array, y: Array, modelled: Mask, level: str, result: Result, axes: Axes) -> None:
    canvas.dots(axes, cheap[~modelled], y[~modelled])
    rings = {"edgecolors": canvas.BLUE, "linewidths": 1}
    canvas.dots(axes, cheap[modelled], y[modelled], "none", **rings)
    canvas.name_axes(axes, level, result.problem.target)
