"""The look that all figures share. It is set on each figure, never in matplotlib's own settings."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from distopt.util.arrays import Array

INK, MUTED, FAINT, RULE = "#1b2430", "#5b6675", "#a9b3c1", "#e4e8ee"
BLUE, PALE_BLUE, ORANGE, RED, GREEN = "#2563c9", "#a9c4ee", "#e07b00", "#c62f3e", "#1d8a55"
PANEL = (3.6, 2.6)  # inches; as wide as a phone
TEXT = 9  # points
MOST_SHAPES = 1000  # past this, a layer is drawn as pixels to keep a page small


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it, also where pyplot was never imported."""
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def panels(
    count: int = 1, columns: int = 1, size: tuple[float, float] = PANEL
) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [styled(figure.add_subplot(rows, columns, i + 1)) for i in range(count)]


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(FAINT)
    axes.tick_params(labelsize=TEXT - 0.5, labelcolor=MUTED, color=FAINT, length=3, left=False)
    axes.grid(axis="y", color=RULE, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        number_ticks(axis)
    return axes


def number_ticks(axis: Axis, whole: bool = False, most: int = 5) -> None:
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "log" and high > 6 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high < 2 * most**2 * low else (1,), numticks=most + 1)
        )
    else:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, axis)))


def name_axes(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set_xlabel(plain(x), fontsize=TEXT, color=INK)
    axes.set_ylabel(plain(y, 32), fontsize=TEXT, color=INK)


def legend(axes: Axes, handles: Sequence[Any]) -> None:
    """Puts it in a line above the figure, where it hides nothing."""
    style = {"frameon": False, "fontsize": TEXT - 0.5, "labelcolor": MUTED, "borderaxespad": 0}
    spacing = {"handlelength": 1.2, "handletextpad": 0.5, "columnspacing": 1.2}
    axes.figure.legend(handles=handles, loc="outside upper right", ncols=4, **style, **spacing)


def key(label: str, color: str, **style: Any) -> Line2D:
    """Makes an entry for a legend, by default a dot."""
    usual: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4}
    return Line2D([], [], color=color, label=label, **(usual | style))


def cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def plain(text: Any, width: int = 44) -> str:
    """A user's text, cut to fit, and kept from being read as mathematics."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return cut(line, width).replace("$", r"\$")


def dots(axes: Axes, x: Array, y: Array, color: Any = BLUE, **style: Any) -> None:
    crowded = len(x) > MOST_SHAPES
    usual: dict[str, Any]
    usual = {"s": 5 if crowded else 18, "alpha": 0.4 if crowded else 0.75, "linewidths": 0}
    axes.scatter(x, y, color=color, rasterized=crowded, **(usual | style))


def padded(values: Sequence[float] | Array, share: float = 0.06) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = max(share * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1
    return low - margin, high + margin


def _tick(value: float, axis: Axis) -> str:
    """All ticks of a linear axis have a power of ten, or none does."""
    size = value if axis.get_scale() == "log" else np.abs(axis.get_view_interval()).max()
    text = f"{value + 0.0:.10g}" if value == 0 or 1e-3 <= size < 1e6 else f"{value:.7e}"
    digits, _, power = text.partition("e")
    text = f"{digits.rstrip('0').rstrip('.')}e{int(power)}" if power else text
    return text.replace("-", "\N{MINUS SIGN}")
