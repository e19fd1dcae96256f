"""Figures of the analyses. Each `draw_` fills one panel, so that the report can arrange them."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, FAINT, INK, ORANGE, PALE_BLUE, RED, RULE, TEXT, plain
from distopt.analysis.diagnostics import FAR_OUT, leave_one_out
from distopt.analysis.effects import interactions, joint_effect, main_effects, variance_shares
from distopt.analysis.model import sign_of
from distopt.problem.variables import Choice, Range
from distopt.result import Result

MOST_SHOWN = 12  # variables
WEAKEST_EDGE = 0.01  # share of the variance
DIAGNOSTICS = {  # by title: the columns across and up, and their labels
    "Prediction": ("observed", "predicted", "{}", "Predicted from the others"),
    "Error bars": ("predicted", "residual", "Predicted {}", "Error in standard errors"),
    "Normality": ("quantile", "residual", "Normal quantile", "Error in standard errors"),
    "Guidance": ("observed", "expected_improvement", "{}", "Expected improvement"),
}


def plot_diagnostics(result: Result, output: str | None = None) -> Figure:
    """The four leave-one-out plots."""
    table, (figure, panels) = leave_one_out(result, output), canvas.panels(4, columns=2)
    for axes, title in zip(panels, DIAGNOSTICS, strict=True):
        draw_diagnostic(axes, table, title, output or result.objective)
        axes.set_title(title, loc="left", fontsize=TEXT + 1)
    return figure


def plot_main_effects(
    result: Result, variables: list[str] | None = None, output: str | None = None
) -> Figure:
    """Main effects with their 95% bands, on one scale; by default of the weightiest variables."""
    variables = variables or variance_shares(result, output)["variable"].to_pylist()[:MOST_SHOWN]
    effects = main_effects(result, variables, output)
    figure, panels = canvas.panels(len(effects), columns=3)
    for axes, name in zip(panels, effects, strict=True):
        draw_main_effect(axes, result, effects, name, output or result.objective)
    return figure


def plot_joint_effect(result: Result, first: str, second: str, output: str | None = None) -> Figure:
    """The joint effect of two variables, beside the half-width of its 95% band."""
    table, (figure, panels) = joint_effect(result, first, second, output), canvas.panels(2, 2)
    for axes, half_width in zip(panels, (False, True), strict=True):
        draw_joint_effect(axes, result, table, output or result.objective, half_width)
    return figure


def plot_variance_shares(result: Result, output: str | None = None) -> Figure:
    """Each variable's share of the variance: by itself, and with its interactions."""
    figure, (axes,) = canvas.panels(size=(5, 3.2))
    draw_shares(axes, variance_shares(result, output))
    return figure


def plot_interactions(result: Result, output: str | None = None) -> Figure:
    """The interaction graph: a node's area is its share, and an edge's width is the pair's."""
    figure, (axes,) = canvas.panels(size=(5, 3.6))
    draw_graph(axes, variance_shares(result, output), interactions(result, output))
    return figure


def draw_diagnostic(axes: Axes, table: pa.Table, title: str, name: str) -> None:
    across, up, x_label, y_label = DIAGNOSTICS[title]
    x, y = table[across].to_numpy(), table[up].to_numpy()
    far = np.abs(table["residual"].to_numpy()) > FAR_OUT
    if title == "Error bars":
        axes.axhspan(-FAR_OUT, FAR_OUT, color=PALE_BLUE, alpha=0.2, linewidth=0)
    elif title != "Guidance":
        axes.plot(canvas.padded(x, 0), canvas.padded(x, 0), color=FAINT, linewidth=1, zorder=1)
    canvas.dots(axes, x[~far], y[~far])
    canvas.dots(axes, x[far], y[far], RED)
    canvas.name_axes(axes, x_label.format(name), y_label)


def draw_main_effect(
    axes: Axes, result: Result, effects: dict[str, pa.Table], name: str, output: str
) -> None:
    mean, low, high = (effects[name][column].to_numpy() for column in ("effect", "low", "high"))
    places, answer = _variable_axis(axes.xaxis, result, effects[name], name)
    if isinstance(result.problem.space.columns[name], Choice):
        axes.vlines(places, low, high, color=PALE_BLUE, linewidth=6)
        axes.plot(places, mean, "o", color=BLUE, markersize=6)
    else:
        axes.fill_between(places, low, high, color=PALE_BLUE, alpha=0.45, linewidth=0)
        axes.plot(places, mean, color=BLUE, linewidth=2)
    if answer is not None:
        axes.axvline(answer, color=ORANGE, linewidth=1.3, linestyle=(0, (3, 2)), zorder=1)
    ends = [table[column].to_numpy() for table in effects.values() for column in ("low", "high")]
    axes.set_ylim(canvas.padded(np.ma.masked_invalid(np.concatenate(ends)).compressed()))
    canvas.name_axes(axes, name, output)


def draw_joint_effect(
    axes: Axes, result: Result, table: pa.Table, output: str, half_width: bool = False
) -> None:
    first, second = (column.removeprefix("params.") for column in table.column_names[:2])
    x, best_x = _variable_axis(axes.xaxis, result, table, first)
    y, best_y = _variable_axis(axes.yaxis, result, table, second)
    values = table["effect"].to_numpy()
    values = (table["high"].to_numpy() - values if half_width else values).reshape(len(x), len(y)).T
    shades = "Greys" if half_width else "Blues_r" if sign_of(result, output) > 0 else "Blues"
    if any(isinstance(result.problem.space.columns[name], Choice) for name in (first, second)):
        image: Any = axes.pcolormesh(x, y, values, cmap=shades)
    else:
        image = axes.contourf(x, y, values, levels=9, cmap=shades)
    if best_x is not None and best_y is not None:
        axes.plot([best_x], [best_y], "o", color=ORANGE, mec="white", ms=8, clip_on=False, zorder=5)
    bar = axes.figure.colorbar(image, ax=axes, aspect=25, pad=0.03)
    bar.ax.tick_params(labelsize=TEXT - 0.5, labelcolor=canvas.MUTED, length=0)
    bar.ax.spines[:].set_visible(False)
    canvas.number_ticks(bar.ax.yaxis)
    bar.set_label(plain(f"± {output}" if half_width else output, 32), fontsize=TEXT, color=INK)
    axes.grid(False)
    canvas.name_axes(axes, first, second)


def draw_shares(axes: Axes, shares: pa.Table) -> None:
    shown = shares.slice(0, MOST_SHOWN).to_pydict()
    rows = range(len(shown["variable"]))
    whole = axes.barh(rows, shown["total"], 0.62, color=PALE_BLUE, label="with interactions")
    alone = axes.barh(rows, shown["main"], 0.62, color=BLUE, label="by itself")
    axes.bar_label(whole, [f"{s:.0%}" for s in shown["total"]], padding=3, size=TEXT, color=INK)
    axes.set_yticks(rows, [plain(name, 22) for name in shown["variable"]], color=INK)
    axes.set_ylim(max(len(rows), 3) - 0.4, -0.6)
    axes.set_xlim(0, 1.15 * max(shown["total"]) or 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(False)
    canvas.legend(axes, [alone, whole])


def draw_graph(axes: Axes, shares: pa.Table, edges: pa.Table) -> None:
    linked = {*edges["first"].to_pylist(), *edges["second"].to_pylist()}
    nodes = [row for row in shares.to_pylist() if row["variable"] in linked or not linked]
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(nodes)) + 0.5) / len(nodes)
    at = {n["variable"]: (np.cos(a), np.sin(a)) for n, a in zip(nodes, angles, strict=True)}
    for rank, edge in enumerate(e for e in edges.to_pylist() if e["share"] >= WEAKEST_EDGE):
        x, y = np.transpose([at[edge["first"]], at[edge["second"]]])
        axes.plot(x, y, color=PALE_BLUE, linewidth=1 + 30 * min(edge["share"], 0.3), zorder=1)
        if rank < 3:
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": RULE}
            middle = x @ [0.55, 0.45], y @ [0.55, 0.45]
            axes.text(*middle, f"{edge['share']:.0%}", ha="center", va="center", size=8, bbox=box)
    for node in nodes:
        (x, y), area = at[node["variable"]], 25 + 600 * node["main"]
        axes.scatter([x], [y], area, color=BLUE, linewidths=0, zorder=3, clip_on=False)
        side, gap = np.sign(round(x, 1)), 3 + area**0.5 / 2
        axes.annotate(
            plain(node["variable"], 18),
            (x, y),
            (side * gap, 0 if side else -gap - TEXT / 2),
            textcoords="offset points",
            ha={-1: "right", 0: "center", 1: "left"}[int(side)],
            va="center",
            size=TEXT,
            color=INK,
        )
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    axes.set_axis_off()


def _variable_axis(axis: Axis, result: Result, table: pa.Table, name: str) -> tuple[Any, Any]:
    """Sets up an axis for a variable. Gives the places of its values, and that of the answer."""
    variable_axis(axis, result, name)
    variable, x = result.problem.space.columns[name], result.x or {}
    if isinstance(variable, Choice):
        return np.arange(variable.size), variable.index(x[name]) if name in x else None
    return np.unique(table[f"params.{name}"].to_numpy()), x.get(name)


def variable_axis(axis: Axis, result: Result, name: str) -> None:
    variable = result.problem.space.columns[name]
    letter = "x" if axis is axis.axes.xaxis else "y"
    if isinstance(variable, Choice):
        places = np.arange(variable.size)
        labels = [plain(value, 14) for value in variable.values]
        if letter == "x" and sum(map(len, labels)) > 28:
            axis.set_ticks(places, labels, rotation=35, ha="right")
        else:
            axis.set_ticks(places, labels)
        axis.axes.set(**{f"{letter}lim": (-0.5, variable.size - 0.5)})
        return
    assert isinstance(variable, Range)
    scale = "log" if variable.log else "linear"
    axis.axes.set(**{f"{letter}scale": scale})
    axis.set_view_interval(variable.low, variable.high, ignore=True)
    canvas.number_ticks(axis, whole=variable.integer)
