"""Axes that show the values that matter, whatever the others are."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from distopt.analysis import canvas
from distopt.analysis.evaluations import drawable
from distopt.inference.training import penalties
from distopt.util.arrays import Array

WIDE = 40  # the ratio of the largest value to the least, from which on the scale is logarithmic
VISIBLE = 0.02  # of an axis
MOST_DECADES = 6


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    kind: Literal["linear", "log", "stretched"] = "linear"
    centre: float = 0.0  # a stretched scale is logarithmic in the distance from this,
    unit: float = 1.0  # but linear within so much of it

    @classmethod
    def spanning(cls, values: Array) -> "Scale":
        low, high = drawable([values.min(), values.max()]).tolist()
        return cls(low, high, "log" if 0 < low * WIDE <= high else "linear")

    @classmethod
    def around(cls, values: Array, required: Array) -> "Scale":
        """Leaves room for the `required` values, and for all others but outliers."""
        values = drawable(values[np.isfinite(values)])
        both = np.append(values, required := drawable(required[np.isfinite(required)]))
        low, high = np.quantile(values if len(values) else both, [0.1, 0.9], method="nearest")
        core = cls.spanning(np.append([low, high], required))
        if core.low == core.high:
            return cls.spanning(both)
        with np.errstate(invalid="ignore", divide="ignore"):
            places = core.share(both)
        return cls.spanning(both[(places >= -1) & (places <= 2)])

    def share(self, values: Array) -> Array:
        low, high = self._forward(np.array([self.low, self.high]))
        return np.asarray((self._forward(values) - low) / (high - low or 1))

    def apply(self, axes: Axes, letter: Literal["x", "y"], margin: float = 0.07) -> None:
        axis = axes.xaxis if letter == "x" else axes.yaxis
        set_scale = axes.set_xscale if letter == "x" else axes.set_yscale
        if self.kind == "stretched":
            set_scale("function", functions=(self._forward, self._back))
        elif self.kind == "log":
            set_scale("log")
        ends = canvas.padded(self._forward(np.array([self.low, self.high])), margin)
        axes.set(**{f"{letter}lim": self._back(np.array(ends))})
        canvas.number_ticks(axis, most=7)
        if self.kind == "stretched":
            axis.set_major_locator(FixedLocator(self._ticks()))

    def _forward(self, values: Array) -> Array:
        if self.kind == "stretched":
            return np.asarray(np.arcsinh((values - self.centre) / self.unit))
        return np.log(values) if self.kind == "log" else values

    def _back(self, places: Array) -> Array:
        if self.kind == "stretched":
            return np.asarray(self.centre + self.unit * np.sinh(np.clip(places, -300, 300)))
        return np.exp(places) if self.kind == "log" else places

    def _ticks(self) -> list[float]:
        """The centre, and round numbers about a power of ten away from it."""
        first = math.ceil(math.log10(2 * self.unit))
        ticks = [round(self.centre, 2 - first)]
        for power in range(first, first + MOST_DECADES + 2):
            ticks += [round(self.centre + side * 10.0**power, 1 - power) for side in (-1, 1)]
        return sorted(ticks)


def showing_progress(X: Array, y: Array, sign: float, best: float, gain: float) -> Scale:
    """Picks the plainest scale for `y` at `X` on which the last `gain` before `best` shows.
    On a linear one, a few terrible runs lie beyond the edge, or they would flatten the rest."""
    y = y[~penalties(X, sign * y)] if X.size else y
    signed = sign * y
    spread = max(np.quantile(signed, 0.75), np.median(signed[:5])) - signed.min()
    edge = min(signed.min() + 5 * spread, signed.max()) if spread else signed.max()
    late = np.array([best, best + sign * gain])
    near = np.append(sign * np.minimum(signed, edge), best)
    linear, whole = Scale(near.min(), near.max()), Scale.spanning(np.append(y, best))
    scales = [whole, linear] if whole.kind == "log" and sign > 0 else [linear]
    if sign > 0 and whole.low > 0:
        scales.append(Scale(whole.low, whole.high, "log"))
    for scale in scales:
        if not gain or np.ptp(scale.share(late)) >= VISIBLE:
            return scale
    unit = max(gain / 10, (whole.high - whole.low) / 10**MOST_DECADES)
    return Scale(whole.low, whole.high, "stretched", best, unit) if unit < gain else scales[0]
