"""The optimum of the models' means, as a lead for the search of an acquisition.

Where the models are sure, all the improvement lies in a sliver along a valley or a constraint,
between walls too steep to search. The means are smooth, and lead there.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from distopt.acquisition.feasibility import Limited, log_feasibility
from distopt.gp.gradients import with_gradients
from distopt.inference.model import Model
from distopt.problem.region import Region
from distopt.util.arrays import Array

STEPS = 8
OUTSIDE = -1.0  # the log chance of meeting a constraint, on average, below which a point is outside


def descend(
    loss: Callable[[Array], Array],
    constraints: Sequence[Limited],
    start: Array,
    region: Region,
    *,
    margin: float = 0.0,
) -> Array:
    """One row: `start`, with its real variables moved by SLSQP. It keeps `margin` sds inside
    each limit."""
    columns = np.flatnonzero(region.space.movable(start[None])[0])
    if not len(columns):
        return start[None]
    low, width = region.low[columns], region.width[columns]

    def point(shares: Array) -> Array:
        X = start[None].copy()
        X[:, columns] = low + width * shares
        return X

    def means(X: Array) -> Array:
        """The loss, and then each slack."""
        rows = [loss(X)]
        for model, limits in constraints:
            mean, spread = _with_spread(model, X, margin)
            slacks = (mean - limits[:, None]) * [[1], [-1]] - spread
            rows += list(slacks[np.isfinite(limits)])
        return np.hstack([np.transpose(rows), region.space.slacks(X)])

    @lru_cache(maxsize=1)
    def at(shares: bytes) -> tuple[Array, Array]:
        return with_gradients(means, point(np.frombuffer(shares)), columns, width)

    # SLSQP takes the curvature to be 1 at first, so each slope starts with a length of about 1.
    first = np.clip((start[columns] - low) / width, 0, 1)
    scales = np.maximum(np.linalg.norm(at(first.tobytes())[1][0], axis=0), 1e-6)

    def values(shares: Array) -> Array:
        return np.asarray(at(shares.tobytes())[0][0] / scales)

    def slopes(shares: Array) -> Array:
        return np.ascontiguousarray((at(shares.tobytes())[1][0] / scales).T)

    slack = {"type": "ineq", "fun": lambda u: values(u)[1:], "jac": lambda u: slopes(u)[1:]}

    def solve(
        cost: Callable[[Array], Any], gradient: Callable[[Array], Array], first: Array, tol: float
    ) -> Array:
        found = minimize(  # type: ignore[call-overload]
            cost,
            first,
            jac=gradient,
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints=[slack] if constraints or region.space.polytope else [],
            options={"maxiter": STEPS, "ftol": tol},
        ).x
        return np.asarray(found if np.isfinite(found).all() else first)

    end = solve(lambda u: values(u)[0], lambda u: slopes(u)[0], first, 1e-6)
    # SLSQP nears a curved limit from outside. If it was cut short there, project onto the limits.
    if log_feasibility(constraints)(point(end))[0] < OUTSIDE * len(constraints):
        end = solve(lambda u: (u - end) @ (u - end) / 2, lambda u: u - end, end, 1e-9)
    return region.snap(point(end))


def _with_spread(model: Model, X: Array, sds: float) -> tuple[Array, Array]:
    """The mean alone costs less."""
    mean, sd = model.predict(X) if sds else (model.mean(X), np.zeros(len(X)))
    return mean, sds * sd
