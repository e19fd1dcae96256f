"""Where a local model looks: around the best point, and around the best of other basins.

A trust region usually keeps a radius, and counts successes to change it. Here the radius is the
distance to the centre's nearest neighbours. A failed step adds a neighbour and so shrinks it; a
successful one moves the centre away from the crowd and so widens it. Nothing has to be kept, and
results may come back in any order.
"""

from collections.abc import Iterator

import numpy as np

from distopt.acquisition.search import Region
from distopt.gp.fitted import Frame
from distopt.inference.model_set import ModelSet
from distopt.inference.views import View, capacity
from distopt.util.arrays import Array

NEIGHBOURS_PER_VARIABLE = 8
FEWEST_NEIGHBOURS = 20
MOST_STRETCH = 10  # the greatest ratio of a region's sides
APART = 0.25  # a basin's centre is this far from any better point, in root mean square


def centres(models: ModelSet) -> Iterator[int]:
    """Rows that have no better point near them, best first."""
    space, training = models.space, models.training[models.target]
    yield int(training.ranked[0])
    rows = training.ranked[np.isin(training.ranked, models.whole.rows[models.target])]
    squares = space.distances(training.tally.X[rows], training.tally.X[rows])
    squares[np.triu_indices(len(rows))] = np.inf
    yield from rows[squares.min(axis=1) > APART**2 * space.dim][1:].tolist()


def neighbourhood(models: ModelSet, centre: Array, role: str) -> tuple[View, Region]:
    """The points for a model around `centre`, nearest first, and the box where it is trusted."""
    space, chain = models.space, models.chain(models.whole)
    lengths = next(iter(chain.values())).lengths
    lengths = np.minimum(lengths, MOST_STRETCH * lengths.min())
    count = min(max(NEIGHBOURS_PER_VARIABLE * space.dim, FEWEST_NEIGHBOURS), capacity(space))
    found = {name: models.training[name].nearest(centre, count, lengths) for name in chain}
    offsets = np.vstack([offsets for _, offsets in found.values()])

    step = np.maximum(1 / (space.sizes - 1), 1e-9)  # an integer has to be able to move
    half = np.maximum(np.abs(offsets).max(axis=0), step)
    choices = space.categorical
    frame = Frame(np.where(choices, 0, centre - half), np.where(choices, 1, 2 * half))
    distances = np.unique(np.linalg.norm(offsets / lengths, axis=1))
    distance = distances[min(space.dim + 1, len(distances) - 1)]
    radius = np.maximum(distance * lengths / space.dim**0.25, step)
    return View(role, {name: rows for name, (rows, _) in found.items()}, frame), Region.around(
        centre, radius
    )
