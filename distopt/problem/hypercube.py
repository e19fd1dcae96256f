"""Maximin Latin hypercubes in a space."""

import numpy as np

from distopt.problem.space import Space
from distopt.util.arrays import Array

TRIES = 40  # hypercubes to choose from
LARGEST_COMPARED = 500  # points; a larger hypercube is even enough as it is


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Array:
    """`count` points with one in each of `count` equal slices of every variable, and with the
    closest pairs far apart (Morris and Mitchell 1995). Distances are taken after rounding."""

    def draw() -> Array:
        slices = rng.random((count, space.dim)).argsort(axis=0)
        return space.spread((slices + rng.random(slices.shape)) / count, rng)

    def crowding(X: Array) -> float:
        squares = space.distances(X, X)[np.triu_indices(count, 1)]
        return float(((squares + 1e-9) ** -8).sum())

    return draw() if count > LARGEST_COMPARED else min((draw() for _ in range(TRIES)), key=crowding)
