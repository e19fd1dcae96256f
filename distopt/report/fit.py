"""What the report on a fit opens with: the curves against the data, and what is left over."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from distopt.analysis import canvas
from distopt.analysis.canvas import BLUE, FAINT, INK, ORANGE, PALE_BLUE
from distopt.analysis.evaluations import Evaluations
from distopt.problem.least_squares import LeastSquares
from distopt.report.parts import Panel, Section, panel
from distopt.result import Result
from distopt.util.arrays import Array, Mask
from distopt.util.formatting import counted, shown

MOST_CURVES, MOST_NUMBERS = 6, 30  # outputs that are arrays, and that are not
MOST_COLUMNS = 8  # of a table of measurements that is drawn as a curve for each
MOST_DRAWN = 4000  # measurements of one output
MOST_CORRELATED = 30  # parameters
INDEX = "Index"
_COLORS = (BLUE, ORANGE, canvas.GREEN, canvas.RED, "#7b4fc0", "#0f8b9e", "#8a5a2b", INK)


@dataclass(frozen=True)
class _Curve:
    """It holds one fitted output, ready to be drawn. Each array has a column for each line."""

    name: str
    measured: Array
    fitted: Array
    start: Array | None
    sd: Array | None
    x: Array
    x_name: str
    whole: Array | None  # rows of x and y: the simulator's own curve, if it has far more points

    @property
    def residuals(self) -> Array:
        return (self.fitted - self.measured) / (1 if self.sd is None else self.sd)

    @property
    def drawn(self) -> Any:
        """Picks the rows to draw: of very many, an even sample and those that fit worst."""
        if self.measured.size <= MOST_DRAWN:
            return slice(None)
        worst = np.argsort(-np.nan_to_num(np.abs(self.residuals)).max(axis=1))[:100]
        rows = np.flatnonzero(np.isfinite(self.measured).any(axis=1))
        return np.union1d(rows[:: 1 + len(rows) * self.measured.shape[1] // MOST_DRAWN], worst)


def fit(data: LeastSquares, result: Result, runs: Evaluations) -> Section | None:
    if not runs.answers.any():
        return None
    key, start = result.problem.space.key, result.baseline and result.baseline.x
    at_start = runs.ok & runs.at_target & ~runs.answers
    at_start &= np.array([bool(start) and key(own) == key(start or {}) for own in runs.params])
    fitted = {name: curve.fitted for name, curve in result.curves.items()}
    before = _mean_curves(data, runs, at_start)
    run = {} if result.noisy else runs.arrays((*fitted, *data.at), int(runs.answers.argmax()))
    curves = [_curve(data, name, fitted[name], before.get(name), run) for name in data.outputs]
    arrays = [own for own in curves if own.measured.size > 1]
    numbers = [own for own in curves if own.measured.size == 1]

    residuals = np.concatenate([own.residuals.ravel() for own in curves])
    size = float(np.sqrt(np.nanmean(residuals**2)))
    lead = f"The simulator at the answer, against {counted(data.size, 'measurement')}. "
    lead += "A residual is the simulator's value less the measured one"
    if data.sd:
        lead += f", in standard deviations. Their root mean square is {size:.3g}; "
        lead += "near 1, the fit is as good as the data."
    else:
        lead += f". Their root mean square is {size:.3g}."
    lead += " A pattern in them is something that the fit has not caught." * bool(arrays)
    if (count := int(runs.answers.sum())) > 1 and result.noisy:
        lead += f" The values are means of {count:,} runs."
    if arrays[MOST_CURVES:] or numbers[MOST_NUMBERS:]:
        lead += f" Of the {len(curves):,} outputs, those that fit worst are shown."
    rows = [
        [
            own.name,
            *(shown(a.item(), 5) for a in (own.measured, own.fitted)),
            f"{own.residuals.item():.3g}",
        ]
        for own in _worst(numbers, MOST_NUMBERS)
    ]
    head = [["Output", "Measured", "Fitted", "Residual"]] if rows else []
    panels = [found for own in _worst(arrays, MOST_CURVES) for found in _panels(own, len(arrays))]
    return Section("fit", "Fit", lead, [*head, *rows], [("", panels)])


def correlations(result: Result, runs: Evaluations) -> Section | None:
    matrix = result.x_correlations
    if not 1 < len(matrix) <= MOST_CORRELATED:
        return None
    names = list(matrix)
    rows = [
        [name, *(f"{matrix[name][other]:+.3f}" * (at < row) for at, other in enumerate(names[:-1]))]
        for row, name in enumerate(names)
    ]
    lead = (
        "How the errors of two parameters go together. Near +1 or -1, a change in one can make up "
        "for a change in the other, so the data determine their combination better than either."
    )
    return Section("correlations", "Correlations", lead, [["", *names[:-1]], *rows[1:]])


def _worst(curves: list[_Curve], most: int) -> list[_Curve]:
    order = np.argsort([-np.nansum(own.residuals**2) for own in curves], kind="stable")
    return [curves[index] for index in np.sort(order[:most])]


def _mean_curves(data: LeastSquares, runs: Evaluations, rows: Mask) -> dict[str, Array]:
    names = *data.outputs, *data.at
    each = [data.curves(runs.arrays(names, row)) for row in np.flatnonzero(rows).tolist()]
    return {name: np.mean([own[name] for own in each], axis=0) for name in data.outputs if each}


def _curve(
    data: LeastSquares, name: str, fitted: Array, start: Array | None, run: dict[str, Array]
) -> _Curve:
    """`run` has the outputs of one run at the answer, if that stands for all."""
    measured = data.data[name]
    shape, sd, whole = measured.squeeze().shape, data.sd[name] if data.sd else None, None
    x_name, x = next(iter(data.at.items()), (INDEX, np.zeros(0)))

    def lines(values: Array) -> Array:
        if len(shape) != 2 or min(shape) > MOST_COLUMNS:
            return values.reshape(-1, 1)
        return values.reshape(shape).T if shape[0] < shape[1] else values.reshape(shape)

    if x.size != measured.size:
        x_name, x = INDEX, np.arange(len(lines(measured)), dtype=float)
    elif run:
        rows = np.flatnonzero((x.min() <= run[x_name]) & (run[x_name] <= x.max()))
        whole = np.array([run[x_name], run[name]])[:, rows[:: 1 + len(rows) // MOST_DRAWN]]
    order = np.argsort(x, kind="stable")
    start, sd = (None if own is None else lines(own)[order] for own in (start, sd))
    whole = whole if whole is not None and whole.shape[1] > 2 * len(x) else None
    return _Curve(
        name, lines(measured)[order], lines(fitted)[order], start, sd, x[order], x_name, whole
    )


def _panels(curve: _Curve, count: int) -> list[Panel]:
    height = 3.0 if count == 1 else 2.2
    return [panel(partial(draw, curve), "half", height=height) for draw in (_draw, _draw_residuals)]


def _draw(curve: _Curve, axes: Axes) -> None:
    rows, several = curve.drawn, curve.measured.shape[1] > 1
    x = curve.x[rows]
    for column, color in zip(range(curve.measured.shape[1]), _COLORS, strict=False):
        measured = curve.measured[rows, column]
        if curve.sd is not None and len(x) <= 200:
            sd = curve.sd[rows, column]
            axes.vlines(x, measured - sd, measured + sd, color=color, lw=1, alpha=0.5)
        canvas.dots(axes, x, measured, color)
        known = np.isfinite(fitted := curve.fitted[rows, column])
        line = (x[known], fitted[known]) if curve.whole is None else curve.whole
        axes.plot(*line, color=color if several else ORANGE, lw=1.8)
    keys = [canvas.key("measured", INK if several else BLUE)]
    keys.append(canvas.key("fitted", INK if several else ORANGE, marker="", ls="-", lw=1.8))
    if curve.start is not None:
        axes.set_ylim(axes.get_ylim())  # a start that is far off must not flatten the fit
        known = np.isfinite(curve.start[rows]).any(axis=1)
        axes.plot(x[known], curve.start[rows][known], color=FAINT, lw=1.2, ls="--", zorder=0.9)
        keys.append(canvas.key("start", FAINT, marker="", ls="--"))
    _name(axes, curve, curve.name)
    canvas.legend(axes, keys)


def _draw_residuals(curve: _Curve, axes: Axes) -> None:
    rows, residuals = curve.drawn, curve.residuals
    axes.axhline(0, color=FAINT, lw=1)
    for column, color in zip(range(residuals.shape[1]), _COLORS, strict=False):
        canvas.dots(axes, curve.x[rows], residuals[rows, column], color)
    reach = float(np.nanmax(np.abs(residuals))) or 1.0
    keys: list[Any] = [canvas.key("residual", BLUE)]
    if curve.sd is not None:
        band = axes.axhspan(-2, 2, color=PALE_BLUE, alpha=0.25, lw=0, zorder=0.8, label="± 2 sd")
        reach, keys = max(reach, 2.5), [*keys, band]
    axes.set_ylim(-1.1 * reach, 1.1 * reach)
    _name(axes, curve, f"Residual of {curve.name}")
    canvas.legend(axes, keys)


def _name(axes: Axes, curve: _Curve, name: str) -> None:
    canvas.number_ticks(axes.xaxis, whole=curve.x_name is INDEX)
    canvas.name_axes(axes, curve.x_name, name)
