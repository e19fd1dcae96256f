"""Finds allowed points where random ones nearly never are: on the bounds, and next to those known.

This is for rules that can only be tried. Linear ones need none of it.
"""

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.space import Space
from distopt.util.arrays import Array


def allowed_among(problem: Problem, X: Array) -> Array:
    """The rows have to be valid points of the space."""
    if not problem.has_opaque_rules:
        return X
    return X.compress([problem.allows(problem.space.decode(x)) for x in X], axis=0)


def first_allowed(problem: Problem, X: Array) -> int:
    """The place of that row; past the end if there is none."""
    return next((row for row in range(len(X)) if len(allowed_among(problem, X[[row]]))), len(X))


def on_bounds(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Points with any share of their numbers at an end of the range, or close to one."""
    X = space.sample(count, rng)
    ends = rng.random(X.shape) < rng.choice([0, 0, 0.5, 1], (count, 1))  # mostly the low ones
    shrunk = ends + (X - ends) * rng.choice([1, 1, 0.3, 0.1, 0.01], (count, 1))
    moved = np.where(rng.random(X.shape) < rng.random((count, 1)), ends, shrunk)
    return space.snap(np.where(space.categorical, X, moved))


def steps_from(space: Space, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Points that each differ from one of `known` by a move that many rules survive."""
    X, others = known[rng.integers(len(known), size=(2, count))]
    rows, (one, two) = np.arange(count), rng.integers(space.dim, size=(2, count))
    sizes = np.maximum(10 ** rng.uniform(-2.5, 0, (count, 1)), space.steps)
    noise = sizes * rng.standard_normal(X.shape)
    single, traded, swapped = X.copy(), X.copy(), X.copy()
    single[rows, one] += noise[rows, one]
    amount = np.minimum(np.abs(noise[rows, one]), X[rows, one])
    traded[rows, one] -= amount
    traded[rows, two] += amount
    swapped[rows, one], swapped[rows, two] = X[rows, two], X[rows, one]
    on_its_face = X + noise * ((X > 0) & (X < 1))
    along = X + rng.uniform(-0.5, 1, (count, 1)) * (others - X)
    moves = np.array([single, traded, swapped, on_its_face, along])
    moved = moves[rng.integers(len(moves), size=count), rows]
    choices = np.where(rng.random(X.shape) < 0.3 / space.dim, space.sample(count, rng), X)
    return space.snap(np.where(space.categorical, choices, moved))


def walk(problem: Problem, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Allowed points, from about `count` tries on the bounds and outwards from those `known`."""
    space = problem.space
    found = np.vstack([known, allowed_among(problem, on_bounds(space, count // 4, rng))])
    for _ in range(6 if len(found) else 0):
        tries = steps_from(space, found, count // 8, rng)
        found = np.vstack([found, allowed_among(problem, tries)])
    return rng.permutation(np.unique(found[len(known) :], axis=0))
