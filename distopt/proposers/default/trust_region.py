"""Where a local model looks: around the best point, and around the best of other basins.

A trust region usually keeps a radius, and counts successes to change it. Here the radius is the
distance to the centre's nearest neighbours. A failed step adds a neighbour and so shrinks it; a
successful one moves the centre away from the crowd and so widens it. Nothing has to be kept, and
results may come back in any order.
"""

from collections.abc import Iterator

import numpy as np

from distopt.gp.fitted import Frame
from distopt.gp.selection import ROTATED
from distopt.inference.training import basin_centres
from distopt.inference.views import View
from distopt.problem.region import Region
from distopt.proposers.default.step import Step
from distopt.util.arrays import Array


def centres(step: Step) -> Iterator[int]:
    """Rows that have no better point near them, best first."""
    models, space = step.models, step.state.space
    ranked, X = models.at_target.ranked, step.state.observations.X
    yield int(ranked[0])
    rows = ranked[np.isin(ranked, models.whole.rows[models.target])]
    apart = step.settings.basins_apart * space.dim**0.5
    yield from rows[basin_centres(space, X[rows], apart)].tolist()


def intermediate_gap(step: Step, centre: Array) -> float:
    """A distance between points, drawn between the local model's and that of the whole space.
    Ripples on a funnel trap the first, and the second is too coarse to find the funnel's bottom."""
    models, space, X = step.models, step.state.space, step.state.observations.X
    fine, coarse = (
        np.sort(space.distances(X[rows], centre[None])[:, 0])[: space.dim + 1][-1] ** 0.5
        for rows in (models.at_target.rows, models.whole.rows[models.target])
    )
    least = max(fine / (coarse + 1e-100), step.settings.finest_scale)
    return float(0.7 * coarse * least ** step.state.rng.random())


def trust_region(step: Step, centre: Array, role: str, gap: float = 0.0) -> tuple[View, Region]:
    """The points for a model around `centre`, nearest first and `gap` apart, and the box where it
    is trusted."""
    models, settings, space = step.models, step.settings, step.state.space
    chain = models.chain(models.whole)
    lengths = next(iter(chain.values())).lengths
    lengths = np.minimum(lengths, settings.most_stretch * lengths.min())
    count = max(settings.neighbours_per_variable * space.dim, settings.fewest_neighbours)
    count = min(count, settings.models.capacity(space.dim))
    found = {name: models.training[name].nearest(centre, count, lengths, gap) for name in chain}
    offsets = np.vstack([offsets for _, offsets in found.values()])

    half = np.maximum(np.abs(offsets).max(axis=0), np.maximum(space.steps, 1e-9))
    choices = space.categorical
    frame = Frame(np.where(choices, 0, centre - half), np.where(choices, 1, 2 * half))
    view = View(role, {name: rows for name, (rows, _) in found.items()}, frame)
    # While the points are the same, other fits only add the rotated kernel. That is worth one fit.
    dear = models.constraints or space.dim > ROTATED.most_variables
    if dear and not gap and all(len(models.training[name].rows) <= count for name in chain):
        view = models.whole

    distances = np.unique(np.linalg.norm(offsets / lengths, axis=1))
    distance = distances[min(space.dim + 1, len(distances) - 1)]
    return view, Region.around(space, centre, distance * lengths / space.dim**0.25)
