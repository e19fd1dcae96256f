"""The optimum of the models' means, as a lead for the search of an acquisition.

Where the models are sure, all the improvement lies in a sliver along a valley or a constraint,
between walls too steep to search. The means are smooth, and lead there.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from distopt.arrays import Array
from distopt.models.surface import Surface
from distopt.proposers.search import DIFFERENCE, Region
from distopt.space import Space

STEPS = 40
Limited = tuple[Surface, Array]  # a constraint, and its limits in the surface's units


def descend(
    objective: Surface, constraints: Sequence[Limited], space: Space, start: Array, region: Region
) -> Array:
    """One row: `start`, with its real variables moved by SLSQP."""
    columns = np.flatnonzero(space.continuous)
    if not len(columns):
        return start[None]
    low, width = region.low[columns], (region.high - region.low)[columns]
    stencil = DIFFERENCE * np.vstack(
        [np.zeros(len(columns)), *(s * np.eye(len(columns)) for s in (1, -1))]
    )

    def points(shares: Array) -> Array:
        X = np.tile(start, (len(shares), 1))
        X[:, columns] = low + width * shares
        return X

    @lru_cache(maxsize=1)
    def at(*shares: float) -> tuple[Array, Array]:
        """The objective and then each slack, and their slopes."""
        X = points(np.array(shares) + stencil)
        rows = [objective.mean(X)]
        for surface, limits in constraints:
            slacks = (surface.mean(X) - limits[:, None]) * [[1], [-1]]
            rows += list(slacks[np.isfinite(limits)])
        values = np.array(rows)
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], (ahead - behind) / (2 * DIFFERENCE)

    slack = {"type": "ineq", "fun": lambda u: at(*u)[0][1:], "jac": lambda u: at(*u)[1][1:]}
    found = minimize(  # type: ignore[call-overload]
        lambda u: at(*u)[0][0],
        np.clip((start[columns] - low) / width, 0, 1),
        jac=lambda u: at(*u)[1][0],
        method="SLSQP",
        bounds=[(0, 1)] * len(columns),
        constraints=[slack] if constraints else [],
        options={"maxiter": STEPS, "ftol": 1e-10},
    )
    return region.snap(space, points(found.x[None])) if np.isfinite(found.x).all() else start[None]
