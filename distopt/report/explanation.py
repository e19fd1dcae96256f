"""The sections that rest on a model: what the variables do, and whether to believe it."""

from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa

from distopt import analysis
from distopt.analysis import plots
from distopt.analysis.diagnostics import in_words
from distopt.analysis.evaluations import Evaluations, once
from distopt.analysis.model import NoModel, model_of
from distopt.analysis.outputs import is_noisy, tightest_limits
from distopt.report.parts import Glance, Panel, Section, listed, panel
from distopt.result import Result

MOST_EFFECTS, MOST_JOINT, MOST_CONSTRAINTS, MOST_OUTPUTS = 9, 3, 2, 4
NOTABLE = 0.03  # share of the variance
HINT = " The model behind this predicts poorly, so take it as a first hint."
_VERDICTS = {"poor": "Not yet", "fair": "For the trend", "good": "Yes"}  # the worst first
_READINGS = {
    "Prediction": "Dots should lie near the line.",
    "Error bars": "Dots should stay within the band.",
    "Normality": "Dots should follow the line.",
    "Guidance": "The best values should stand highest.",
}


def effects(result: Result, runs: Evaluations) -> Section | None:
    if not (outputs := _explained(result)):
        return None
    name, *others = outputs
    shares = {own: analysis.variance_shares(result, own) for own in outputs}
    edges, leading = analysis.interactions(result, name), _leading(shares[name])
    strong = [edge for edge in edges.to_pylist() if edge["share"] >= NOTABLE][:MOST_JOINT]
    about = f"How {name} changes with each variable, averaged over the others, with a 95% band."
    space, answer = result.problem.space, result.problem.objective.point_name
    about += " A conditional variable counts where it is active." * bool(space.conditions)
    about += " The others give way as the rules demand." * bool(space.rules)
    about += f" The dashed line marks {answer}." * (result.x is not None)
    curves = _curves(result, name, shares[name], MOST_EFFECTS)
    rest = [_in_brief(result, own, shares[own]) for own in others]
    if space.dim == 1:
        return Section("effects", "Effects", about, groups=[("", curves), *rest])

    groups = [("", _overview(shares[name], edges if strong else None)), (about, curves)]
    names = listed(list(leading))
    lead = f"Over the whole of the ranges, {name} depends most on {names}."
    if strong:
        lead += f" The strongest interaction is of {strong[0]['first']} with {strong[0]['second']}."
        joint = [_joint(result, name, edge["first"], edge["second"]) for edge in strong]
        darker = "better" if name in result.problem.objectives else "lower"
        groups.append((f"Pairs that act together. Darker is {darker}.", list(filter(None, joint))))
    else:
        lead += " No two variables act together to any notable degree."
    detail = f"{listed([f'{share:.0%}' for share in leading.values()])} of its variance"
    detail += ", interactions included" * bool(strong)
    if _diagnosis(result, name).verdict == "poor":
        lead += HINT
        detail += ", by a poor model"
    detail += "".join(f". For {own}: {listed(list(_leading(shares[own])))}" for own in others[:2])
    glance = Glance(f"Which variables matter for {name}?", names, detail)
    return Section("effects", "Effects", lead, groups=[*groups, *rest], glance=glance)


def diagnostics(result: Result, runs: Evaluations) -> Section | None:
    """Shows the output that is predicted worst: an exact cost proves nothing of the rest."""
    if not (outputs := _explained(result)):
        return None
    every = {name: _diagnosis(result, name) for name in outputs}
    name = min(every, key=lambda own: (list(_VERDICTS).index(every[own].verdict), every[own].r2))
    found = every[name]
    draw = partial(plots.draw_diagnostic, table=found.table, name=name)
    readings = dict(_READINGS)
    if name not in result.problem.objectives:
        del readings["Guidance"]
    width = "quarter" if len(readings) == 4 else "third"
    panels = [
        panel(partial(draw, title=title), width, title, reading, height=2.4)
        for title, reading in readings.items()
    ]
    lead = str(found)
    others = [f"{in_words(every[own].r2)} in {own}" for own in every if own != name]
    lead += f" Of the other outputs, it predicts {listed(others)}." if others else ""
    detail = f"It predicts {listed([f'{in_words(found.r2)} of the variation in {name}', *others])}"
    question = f"Can the model{f' of {name}' * bool(others)} be trusted?"
    glance = Glance(question, _VERDICTS[found.verdict], detail, found.verdict)
    return Section("diagnostics", "Diagnostics", lead, groups=[("", panels)], glance=glance)


def predicts_poorly(result: Result, name: str) -> bool:
    with suppress(NoModel):
        return _diagnosis(result, name).verdict == "poor"
    return False


@once
def _explained(result: Result) -> list[str]:
    """Names the outputs to explain, the noisy ones first."""
    names, modelled = [*result.objectives, *tightest_limits(result)[:MOST_CONSTRAINTS]], []
    for name in sorted(names, key=lambda name: not is_noisy(result, name))[:MOST_OUTPUTS]:
        with suppress(NoModel):
            modelled.append(model_of(result, name).name)
    return modelled


_diagnosis = once(analysis.diagnose)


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


def _in_brief(result: Result, name: str, shares: pa.Table) -> tuple[str, list[Panel]]:
    role = "objective" if name in result.problem.objectives else "constrained output"
    about = f"The {role} {name} depends most on {listed(list(_leading(shares)))}."
    poor = _diagnosis(result, name).verdict == "poor"
    return about + HINT * poor, _curves(result, name, shares, 3)


def _joint(result: Result, name: str, first: str, second: str) -> Panel | None:
    try:
        table = analysis.joint_effect(result, first, second, name)
    except NoModel:  # they are never active together
        return None
    half_width = np.nanmax(table["high"].to_numpy() - table["effect"].to_numpy())
    draw = partial(plots.draw_joint_effect, result=result, table=table, output=name)
    return panel(
        draw, "third", caption=f"The 95% band is at most ± {float(f'{half_width:.2g}'):g}."
    )
