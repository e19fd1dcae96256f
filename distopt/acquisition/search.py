"""Maximizes an acquisition function over a mixed space.

Candidates are scored in one batch, and the best few are polished: real variables by L-BFGS-B,
integers and choices by trying their neighbours, so that nothing is rounded afterwards.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from distopt.gp.gradients import with_gradients
from distopt.problem.definition import Problem
from distopt.problem.region import Region
from distopt.util.arrays import Array

Acquisition = Callable[[Array], Array]

CANDIDATES = 600
STARTS = 3
STEPS = 25  # evaluations of the acquisition's gradient, for all starts at once


def search(
    acquisition: Acquisition,
    problem: Problem,
    rng: np.random.Generator,
    near: Array,
    region: Region | None = None,
    count: int = CANDIDATES,
    steps: int = STEPS,
) -> tuple[Array, Array]:
    """Valid points and their values, best first. `near` holds good points to look around.

    Pass the points to `State.new`, which takes the first that is allowed and new.
    """
    space = problem.space
    region = region or Region.whole(space)
    X = np.vstack(
        [
            region.snap(near.reshape(-1, space.dim)),
            region.candidates(count, rng, near),
        ]
    )
    X, values = _ranked(X, acquisition(X))
    starts = _starts(problem, X, region)
    if not len(starts):
        return X, values
    polished = starts
    if not space.continuous.all():
        polished = _walk(acquisition, polished, region)
    polished = _climb(acquisition, polished, region, steps)
    if problem.allowed is not None:
        polished = np.array(
            [_last_allowed(problem, *e) for e in zip(starts, polished, strict=True)]
        )
    return _ranked(np.vstack([polished, X]), np.append(acquisition(polished), values))


def _ranked(X: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(-values, kind="stable")
    return X[order], values[order]


def _starts(problem: Problem, ranked: Array, region: Region) -> Array:
    """The best allowed candidates that are not close to a better one."""
    space = problem.space
    starts: list[Array] = []
    apart = 0.01 * (region.width**2).sum()
    while len(ranked) and len(starts) < STARTS:
        x, ranked = ranked[0], ranked[1:]
        if problem.allowed is None or problem.allows(space.decode(x)):
            starts.append(x)
            ranked = ranked[space.distances(ranked, x[None])[:, 0] > apart]
    return np.array(starts)


def _climb(acquisition: Acquisition, starts: Array, region: Region, steps: int) -> Array:
    """Moves the real variables uphill. One call gives every start's value and gradient."""
    columns = np.flatnonzero(region.space.continuous)
    if not len(columns):
        return starts
    low, width = region.low[columns], region.width[columns]
    best, highest = starts.copy(), np.full(len(starts), -np.inf)
    reach = 30.0  # the region's width in L-BFGS-B's units, whose first step has a length of 1

    def tamed(X: Array) -> Array:
        """The walls of a log acquisition are steep enough to wreck a line search."""
        return np.asarray(np.arcsinh(np.nan_to_num(acquisition(X), nan=-1e300) / 30) * 30)

    def loss(flat: Array) -> tuple[float, Array]:
        X = starts.copy()
        X[:, columns] = low + width * flat.reshape(len(starts), -1) / reach
        values, slopes = with_gradients(tamed, X, columns, width)
        better = values > highest
        best[better], highest[better] = X[better], values[better]
        return -values.sum(), -slopes.ravel() / reach

    flat = ((starts[:, columns] - low) / width * reach).ravel()
    options = {"maxfun": steps, "maxls": 10, "ftol": 1e-5, "gtol": 1e-3}
    bounds = [(0.0, reach)] * len(flat)
    minimize(loss, flat, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return region.snap(best)


def _walk(acquisition: Acquisition, starts: Array, region: Region) -> Array:
    """Moves each start to its best neighbour in one integer or choice, while that helps."""
    space = region.space
    for _ in range(6):
        X = region.snap(space.neighbours(starts).reshape(-1, space.dim))
        picks = acquisition(X).reshape(len(starts), -1).argmax(axis=1)
        starts = X.reshape(len(starts), -1, space.dim)[np.arange(len(starts)), picks]
        if not picks.any():
            break
    return starts


def _last_allowed(problem: Problem, inside: Array, outside: Array) -> Array:
    """`outside` if it is allowed, else the edge of the rule on the way there, by bisection."""
    space = problem.space
    if problem.allows(space.decode(outside)):
        return outside
    for _ in range(16):
        middle = space.with_numbers(inside, (inside + outside)[None] / 2)[0]
        if problem.allows(space.decode(middle)):
            inside = middle
        else:
            outside = middle
    return inside
