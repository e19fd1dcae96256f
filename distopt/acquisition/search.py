"""Maximizes an acquisition function over a mixed space.

Candidates are scored in one batch, and the best few are polished: real variables by L-BFGS-B,
integers and choices by trying their neighbours, so that nothing is rounded afterwards.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize

from distopt.gp.gradients import with_gradients
from distopt.problem.definition import Problem
from distopt.problem.region import Region
from distopt.problem.walking import allowed_among, first_allowed, steps_from, walk
from distopt.util.arrays import Array

Acquisition = Callable[[Array], Array]

CANDIDATES = 600
STARTS = 3
STENCIL = 24  # points in all starts' gradients together, so that many variables get fewer starts
PROBES = 40  # random candidates; if none is allowed, the others are not worth scoring
STEPS = 30  # evaluations of the acquisition's gradient, for all starts at once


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

    The first is allowed, if any is. `State.new` takes the first that is also new.
    """
    space = problem.space
    region = region or Region.whole(space)
    X = np.vstack(
        [
            region.snap(near.reshape(-1, space.dim)),
            region.candidates(count, rng, near),
        ]
    )
    scarce = problem.has_opaque_rules and not len(allowed_among(problem, X[-PROBES:]))
    if scarce:
        X = _among_allowed(acquisition, problem, rng, X[: len(near)], region, count)
    X, values = _ranked(X, acquisition(X))
    starts = _starts(problem, X, region)
    if not len(starts):
        return X, values
    polished = starts
    if not space.continuous.all():
        polished = _walk(acquisition, polished, region)
    climb = _climb_within_rules if space.polytope else _climb
    polished = climb(acquisition, polished, region, steps)
    if problem.has_opaque_rules:
        polished = np.array(
            [_last_allowed(problem, *e) for e in zip(starts, polished, strict=True)]
        )
    X, values = _ranked(np.vstack([polished, X]), np.append(acquisition(polished), values))
    first = first_allowed(problem, X)
    return (X[first:], values[first:]) if first < len(X) else (X, values)


def _ranked(X: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(-values, kind="stable")
    return X[order], values[order]


def _starts(problem: Problem, ranked: Array, region: Region) -> Array:
    """The best allowed candidates that are not close to a better one."""
    space = problem.space
    starts: list[Array] = []
    apart = 0.01 * (region.width**2).sum()
    while len(ranked) and len(starts) < np.clip(STENCIL // (space.dim + 1), 1, STARTS):
        x, ranked = ranked[0], ranked[1:]
        if not problem.has_opaque_rules or problem.allows(space.decode(x)):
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

    calls = itertools.count(1)
    tamed, movable = _tamed(acquisition), region.space.movable(starts)[:, columns]

    def loss(flat: Array) -> tuple[float, Array]:
        X = starts.copy()
        X[:, columns] = low + width * flat.reshape(len(starts), -1) / reach
        values, slopes = with_gradients(tamed, X, columns, width)
        better = values > highest
        best[better], highest[better] = X[better], values[better]
        if next(calls) == steps:
            raise StopIteration  # L-BFGS-B itself would first finish its line search
        return -values.sum(), -(slopes * movable).ravel() / reach

    flat = ((starts[:, columns] - low) / width * reach).ravel()
    options = {"maxls": 10, "ftol": 1e-5, "gtol": 1e-3}
    bounds = Bounds(0, reach)
    with suppress(StopIteration):
        minimize(loss, flat, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return region.snap(best)


def _climb_within_rules(
    acquisition: Acquisition, starts: Array, region: Region, steps: int
) -> Array:
    """The same by projected gradients. Projecting many rows costs little more than one, so each
    step tries several lengths, around that of Barzilai and Borwein (1988)."""
    space, columns = region.space, np.flatnonzero(region.space.continuous)
    if not len(columns):
        return starts
    tamed, width, rows = _tamed(acquisition), region.width[columns], np.arange(len(starts))
    X, factors = starts, 4.0 ** np.arange(-3, 3)
    values, slopes = with_gradients(tamed, X, columns, width)
    lengths = 0.05 / (np.linalg.norm(slopes, axis=1) + 1e-12)
    for _ in range(steps // 3):
        uphill = np.zeros(X.shape)
        uphill[:, columns] = width * lengths[:, None] * slopes
        tries = region.snap(
            np.concatenate(X + np.multiply.outer(factors, uphill * space.movable(X)))
        )
        found = tamed(tries).reshape(len(factors), len(X))
        gains, picks = found.max(axis=0) - values, found.argmax(axis=0)
        if gains.max() < 1e-3 and gains.min() > -1e-3:
            break
        ahead = np.where(gains[:, None] > 0, tries[picks * len(X) + rows], X)
        values, turned = with_gradients(tamed, ahead, columns, width)
        moves = (ahead - X)[:, columns] / width
        bend = (moves * (slopes - turned)).sum(axis=1)
        fitting = (moves**2).sum(axis=1) / np.maximum(bend, 1e-100)
        lengths = np.where(bend > 0, fitting, lengths * factors[picks])
        lengths = np.minimum(lengths, 10 / (np.linalg.norm(turned, axis=1) + 1e-12))
        X, slopes = ahead, turned
    return X


def _tamed(acquisition: Acquisition) -> Acquisition:
    """The walls of a log acquisition are steep enough to wreck a line search."""
    return lambda X: np.arcsinh(np.nan_to_num(acquisition(X), nan=-1e300) / 30) * 30


def _among_allowed(
    acquisition: Acquisition,
    problem: Problem,
    rng: np.random.Generator,
    near: Array,
    region: Region,
    count: int,
) -> Array:
    """`near` and allowed points, from rounds of random steps away from the best so far."""
    X = allowed_among(problem, near)
    found = walk(problem, X, count, rng)
    X = np.vstack([X, found[region.holds(found)]])
    for _ in range(4 if len(X) else 0):
        best = X[np.argsort(-acquisition(X))[:8]]
        tries = region.snap(steps_from(problem.space, best, count // 5, rng))
        X = np.vstack([X, allowed_among(problem, tries)])
    return np.vstack([near, X]) if len(X) else region.candidates(count, rng, near)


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
    # Many rules hold only on a bound, which the climb has then left.
    on_bounds = (inside == 0) | (inside == 1)
    if on_bounds.any() and not problem.allows(
        space.decode(space.with_numbers(inside, (0.999 * inside + 0.001 * outside)[None])[0])
    ):
        outside = space.with_numbers(inside, np.where(on_bounds, inside, outside)[None])[0]
    for _ in range(16):
        middle = space.with_numbers(inside, (inside + outside)[None] / 2)[0]
        if problem.allows(space.decode(middle)):
            inside = middle
        else:
            outside = middle
    return inside
