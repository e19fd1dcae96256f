"""Every point of a finite space."""

import math

import numpy as np

from distopt.problem.geometry import Geometry
from distopt.problem.polytope import Polytope
from distopt.util.arrays import Array

MOST_LISTED = 100_000  # points; fewer above 100 variables


def listed(geometry: Geometry, polytope: Polytope | None, most: float) -> Array | None:
    """None if there may be more than `most`."""
    most = min(most, 100 * most / max(geometry.dim, 1))
    X, tied = np.zeros((1, geometry.dim)), polytope.columns.tolist() if polytope else []
    variables = enumerate(geometry.columns.values())
    if math.prod(float(v.size) for j, v in variables if not v.when and j not in tied) > most:
        return None
    if polytope:
        if (V := polytope.every_point(most)) is None:
            return None
        X = np.zeros((len(V), geometry.dim))
        X[:, tied] = polytope.codes(V)
    places = {name: column for column, name in enumerate(geometry.columns)}
    for name in filter(places.__contains__, geometry.conditions.order):
        column, variable = places[name], geometry.columns[name]
        inactive = geometry.conditions.inactive(X)[:, column]
        if column in tied:  # a rule sees an inactive variable at its low end
            X = X[~inactive | (X[:, column] == variable.snap(np.zeros(1)))]
        elif not inactive.all():
            if (counts := np.where(inactive, 1, geometry.sizes[column])).sum() > most:
                return None
            rows = np.repeat(np.arange(len(X)), counts.astype(int))
            X, inactive = X[rows], inactive[rows]
            X[~inactive, column] = np.resize(variable.every_code(), (~inactive).sum())
    return geometry.canonical(X)
