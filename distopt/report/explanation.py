"""The sections that rest on a model: what the variables do, and whether to believe it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa

from distopt import analysis
from distopt.analysis import plots
from distopt.analysis.diagnostics import FAIR, easier_scale, in_words
from distopt.analysis.evaluations import Evaluations
from distopt.analysis.model import NoModel
from distopt.report.parts import Glance, Panel, Section, listed, panel
from distopt.result import Result

MOST_EFFECTS, MOST_JOINT, MOST_CONSTRAINTS = 9, 3, 2
NOTABLE = 0.03  # share of the variance
_HINT = " The model behind this predicts poorly, so take it as a first hint."
_VERDICTS = {"good": "Yes", "fair": "For the trend", "poor": "Not yet"}
_READINGS = {
    "Prediction": "Dots should lie near the line.",
    "Error bars": "Dots should stay within the band.",
    "Normality": "Dots should follow the line.",
    "Guidance": "The best values should stand highest.",
}


def effects(result: Result, runs: Evaluations) -> Section | None:
    try:
        shares, edges = analysis.variance_shares(result), analysis.interactions(result)
    except NoModel:
        return None
    name, leading = result.objective, _leading(shares)
    strong = [edge for edge in edges.to_pylist() if edge["share"] >= NOTABLE][:MOST_JOINT]
    about = f"How {name} changes with each variable, averaged over the others, with a 95% band."
    space = result.problem.space
    about += " A conditional variable counts where it is active." * bool(space.conditions)
    about += " The others give way as the rules demand." * bool(space.rules)
    about += " The dashed line marks the answer." * (result.x is not None)
    curves = _curves(result, name, shares, MOST_EFFECTS)
    limited = [_limited(result, *constraint) for constraint in _constraints(result)]
    if len(shares) == 1:
        return Section("effects", "Effects", about, groups=[("", curves), *limited])

    groups = [("", _overview(shares, edges if strong else None)), (about, curves)]
    names = listed(list(leading))
    lead = f"Over the whole of the ranges, {name} depends most on {names}."
    if strong:
        lead += f" The strongest interaction is of {strong[0]['first']} with {strong[0]['second']}."
        joint = [_joint(result, edge["first"], edge["second"]) for edge in strong]
        groups.append(("Pairs that act together. Darker is better.", joint))
    else:
        lead += " No two variables act together to any notable degree."
    detail = f"{listed([f'{share:.0%}' for share in leading.values()])} of the variance in {name}"
    detail += ", interactions included" * bool(strong)
    if analysis.diagnose(result).verdict == "poor":
        lead += _HINT
        detail += ", by a poor model"
    glance = Glance("Which variables matter?", names, detail)
    return Section("effects", "Effects", lead, groups=[*groups, *limited], glance=glance)


def diagnostics(result: Result, runs: Evaluations) -> Section | None:
    try:
        found = analysis.diagnose(result)
    except NoModel:
        return None
    draw = partial(plots.draw_diagnostic, table=found.table, name=result.objective)
    panels = [
        panel(partial(draw, title=title), "quarter", title, reading, height=2.4)
        for title, reading in _READINGS.items()
    ]
    lead, shares = str(found), [f"{in_words(found.r2)} of the variation in {result.objective}"]
    answer, tone = _VERDICTS[found.verdict], found.verdict
    for name, r2 in _constraints(result):
        shares.append(f"{in_words(r2)} in {name}")
        if r2 < FAIR and tone == "good":
            answer, tone = f"For {result.objective} only", "fair"
    if shares[1:]:
        lead += f" Among the constrained outputs, it predicts {listed(shares[1:])}."
    detail = f"It predicts {listed(shares)}"
    glance = Glance("Can the model be trusted?", answer, detail, tone)
    return Section("diagnostics", "Diagnostics", lead, groups=[("", panels)], glance=glance)


def _leading(shares: pa.Table) -> dict[str, float]:
    top = shares.slice(0, 3).to_pylist()
    return {row["variable"]: row["total"] for row in top if row["total"] >= top[0]["total"] / 4}


def _overview(shares: pa.Table, edges: pa.Table | None) -> list[Panel]:
    height = max(2.4 if edges else 1.6, 0.8 + 0.26 * min(len(shares), plots.MOST_SHOWN))
    bars = partial(plots.draw_shares, shares=shares)
    panels = [panel(bars, "half", "Share of the variance", height=height)]
    if edges:
        graph = partial(plots.draw_graph, shares=shares, edges=edges)
        panels.append(
            panel(graph, "half", "Interactions", "Joined variables act together.", height)
        )
    return panels


def _curves(result: Result, output: str, shares: pa.Table, most: int) -> list[Panel]:
    curves = analysis.main_effects(result, shares["variable"].to_pylist()[:most], output)
    draw = partial(plots.draw_main_effect, result=result, effects=curves, output=output)
    return [panel(partial(draw, name=name), "third", height=2.2) for name in curves]


def _constraints(result: Result) -> Iterator[tuple[str, float]]:
    """The constrained outputs that have a model, each with the share that it predicts."""
    names = [name for name in result.problem.constraints if name != result.objective]
    for name in names[:MOST_CONSTRAINTS]:
        with suppress(NoModel):
            yield easier_scale(result, name)


def _limited(result: Result, name: str, r2: float) -> tuple[str, list[Panel]]:
    """A limit often decides the answer more than the objective does."""
    shares = analysis.variance_shares(result, name)
    about = f"The constrained output {name} depends most on {listed(list(_leading(shares)))}."
    return about + _HINT * (r2 < FAIR), _curves(result, name, shares, 3)


def _joint(result: Result, first: str, second: str) -> Panel:
    table = analysis.joint_effect(result, first, second)
    doubt = np.nanmax(table["high"].to_numpy() - table["effect"].to_numpy())
    draw = partial(plots.draw_joint_effect, result=result, table=table, output=result.objective)
    return panel(draw, "third", caption=f"The 95% band is at most ± {float(f'{doubt:.2g}'):g}.")
