"""Reading a curve between its points."""

from typing import Any

import numpy as np

from distopt.util.arrays import Array

ROUNDING = 1e-5  # a solver may print the ends of its curve with only six digits
FIRST_STEP = 1e-3  # of the span; many solvers report nothing at 0, but from a tiny step after it


def interpolated(at: Any, x: Any, y: Any, axis: str = "x") -> Array:
    """Linearly, and never past the ends. At a jump, where `x` repeats, the later value counts.

    Raises a ValueError that completes "The curve ...". `axis` is what that calls `x`.
    """
    at, x, y = np.asarray(at, float), np.ravel(x).astype(float), np.ravel(y).astype(float)
    if len(x) != len(y) or not len(x):
        raise ValueError(f"has {len(y):,} numbers, but {axis} has {len(x):,}")
    if len(bad := np.flatnonzero(~np.isfinite(x))):
        raise ValueError(f"has {axis} = {x[bad[0]]} at index {bad[0]}")
    sign = -1.0 if x[-1] < x[0] else 1.0
    if len(bad := np.flatnonzero(sign * np.diff(x) < 0)):
        raise ValueError(f"turns back after {axis} = {x[bad[0]]:g}, at index {bad[0]}")
    span, wanted = abs(x[-1] - x[0]), sign * at[~np.isnan(at)]
    first, last = wanted.min(initial=np.inf), wanted.max(initial=-np.inf)
    if last > sign * x[-1] + ROUNDING * min(abs(x[-1]), span):
        raise ValueError(f"ends at {axis} = {x[-1]:.7g}, before {sign * last:.7g}")
    if first < sign * x[0] - (ROUNDING * min(abs(x[0]), span) if first else FIRST_STEP * span):
        raise ValueError(f"starts at {axis} = {x[0]:.7g}, after {sign * first:.7g}")
    return np.asarray(np.interp(sign * at, sign * x, y))
