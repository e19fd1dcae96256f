"""What the report on several objectives opens with: the front, on which to pick a design."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.canvas import FAINT, INK, ORANGE, PALE_BLUE
from distopt.analysis.evaluations import Evaluations
from distopt.report import parallel
from distopt.report.parts import Section, panel
from distopt.report.rows import Row, output_row, shown_outputs, variable_row
from distopt.report.scales import Scale
from distopt.result import Result
from distopt.result.front import Member
from distopt.util.arrays import Array
from distopt.util.formatting import chance, counted

MOST_MEMBERS, MOST_CELLS = 1000, 25_000  # that can be picked, and of all their designs
MOST_OTHERS = 20  # outputs that are neither objectives nor constrained
BEYOND = 0.6  # of the front's range: how far behind it other points are still drawn


@dataclass(frozen=True)
class Picker:
    """The page's script writes a member's cells into the rows of the compromise."""

    groups: list[tuple[str, list[Row]]]
    members: list[dict[str, Any]]
    first: int
    axes: list[parallel.Axis]  # with more than two objectives


def front(result: Result, runs: Evaluations) -> Section | None:
    problem = result.problem
    if not result.front:
        return None
    others = [name for name in shown_outputs(result, MOST_OTHERS) if name not in problem.objectives]
    width = len(problem.objectives) + len(others) + len(problem.space.variables)
    members = _pickable(result, max(min(MOST_MEMBERS, MOST_CELLS // width), 2))
    first = [member.point for member in members].index(result.point or 0)
    trial = {runs.point[row]: runs.table["trial"][row].as_py() for row in runs.firsts(runs.answers)}
    designs = [_design(result, member, others) for member in members]
    picker = Picker(
        designs[first],
        [
            {
                "point": member.point,
                "about": _about(result, member, trial[member.point]),
                "cells": [row.cells for _, rows in design for row in rows],
            }
            for member, design in zip(members, designs, strict=True)
        ],
        first,
        _axes(result, members, others) if len(problem.objectives) > 2 and members[1:] else [],
    )
    pairs = list(combinations(problem.objectives, 2))
    size, height = ("half", 4.0) if len(pairs) == 1 else ("third", 2.8)
    panels = [
        panel(partial(_draw, result, runs, pair), size, height=height, spots=_at(members, pair))
        for pair in pairs
    ]
    lead = "Pick a point to see its design."
    if len(pairs) > 1:
        lead += " A member that looks beaten in one pair of objectives is better in another."
    lead += " Bars are 95% intervals of the true means." * bool(result.noisy)
    if len(members) < len(result.front):
        lead += f" {len(members):,} of them, evenly spread, can be picked."
    return Section("front", "Front", lead, groups=[("", panels)], details=picker)


def _pickable(result: Result, most: int) -> list[Member]:
    places = set(np.linspace(0, len(result.front) - 1, most).round().tolist())
    return [m for place, m in enumerate(result.front) if place in places or m.point == result.point]


def _design(result: Result, member: Member, others: list[str]) -> list[tuple[str, list[Row]]]:
    problem = result.problem
    variables = problem.space.variables.items()
    return [
        ("Objectives", [output_row(name, member, problem) for name in problem.objectives]),
        ("Found at", [variable_row(name, member.x, own) for name, own in variables]),
        ("Other outputs there", [output_row(name, member, problem) for name in others]),
    ]


def _about(result: Result, member: Member, trial: int) -> str:
    facts = ["the compromise"] * (member.point == result.point and len(result.front) > 1)
    facts += [f"trial {trial}", *[counted(member.runs, "run")] * bool(result.noisy)]
    if member.chance_feasible < 1:
        facts.append(f"{chance(member.chance_feasible)} likely to meet the limits")
    return ", ".join(facts)


def _axes(result: Result, members: list[Member], others: list[str]) -> list[parallel.Axis]:
    """Their columns count the cells of a design."""
    problem, axes = result.problem, []
    names = [*problem.objectives, *problem.space.variables, *others]
    for column, name in enumerate(names):
        if column - len(problem.objectives) in range(len(problem.space.variables)):
            used = [member.x[name] for member in members if name in member.x]
            axes.append(parallel.of_variable(name, column, problem.space.variables[name], used))
        elif name in problem.outputs:
            values = np.array([float(output_row(name, own, problem).value) for own in members])
            axes.append(parallel.of_output(name, column, Scale.spanning(values), problem))
    return parallel.shown(axes)


def _at(members: list[Member] | tuple[Member, ...], pair: tuple[str, str]) -> Array:
    return np.array([[member.outputs[name] for name in pair] for member in members])


def _draw(result: Result, runs: Evaluations, pair: tuple[str, str], axes: Axes) -> None:
    problem, on_front = result.problem, _at(result.front, pair)
    rows = runs.firsts(runs.ok & runs.at_target & ~runs.answers)
    others = np.column_stack([runs.means(name)[rows] for name in pair])
    keys, feasible = [canvas.key("front", ORANGE)], runs.feasible[rows]
    for own, color, label in ((feasible, PALE_BLUE, "others"), (~feasible, FAINT, "infeasible")):
        if own.any():
            marker = {"marker": "x", "linewidths": 0.8, "s": 12} if color == FAINT else {}
            canvas.dots(axes, others[own, 0], others[own, 1], color, **marker)
            keys.append(canvas.key(label, color, marker=marker.get("marker", "o")))
    ends = np.array([[member.intervals[name] for name in pair] for member in result.front])
    ends = np.where(np.isfinite(ends), ends, on_front[:, :, None])  # before the noise is known
    if result.noisy:
        bars: dict[str, Any] = {"color": ORANGE, "lw": 1, "alpha": 0.45}
        axes.hlines(on_front[:, 1], *ends[:, 0].T, **bars)
        axes.vlines(on_front[:, 0], *ends[:, 1].T, **bars)
    if len(problem.objectives) == 2:  # what the members attain: nothing is known in between
        axes.step(on_front[:, 0], on_front[:, 1], where="post", color=ORANGE, lw=1, alpha=0.6)
    canvas.dots(axes, on_front[:, 0], on_front[:, 1], ORANGE, alpha=1, zorder=3)
    required = [ends[:, column].ravel() for column in (0, 1)]
    if (start := result.baseline) and all(name in start.outputs for name in pair):
        at = [start.outputs[name] for name in pair]
        keys += axes.plot(*at, "D", color=INK, ms=5, label="start", zorder=4)
        required = [np.append(own, value) for own, value in zip(required, at, strict=True)]
    for column, (name, line) in enumerate(zip(pair, (axes.axvline, axes.axhline), strict=True)):
        for limit in problem.constraints.get(name, ()):
            if limit is not None:
                line(limit, color=INK, lw=1, ls="--")
        _scale(required[column], others[:, column]).apply(axes, "y" if column else "x")
    better = {"minimize": "lower", "maximize": "higher"}
    x, y = (f"{canvas.cut(n, 14)} ({better[problem.objectives[n]]} is better)" for n in pair)
    canvas.name_axes(axes, x, y)
    canvas.legend(axes, keys)


def _scale(required: Array, others: Array) -> Scale:
    if not np.ptp(required):
        return Scale.around(others, required)
    with np.errstate(invalid="ignore", divide="ignore"):
        places = Scale.spanning(required).share(others)
    near = others[(places >= -BEYOND) & (places <= 1 + BEYOND)]
    both = np.append(required, near)
    return Scale(both.min(), both.max(), Scale.spanning(required).kind)
