"""keiEGO in two variables, straight from the formulas of Halstrup (2016). It shares no code with
distopt, and so tells a fault of the preset from a trait of the method."""

import numpy as np
from scipy.spatial import Delaunay

GRID = np.mgrid[-1:1:26j, -1:1:26j].reshape(2, -1).T
STENCIL = np.mgrid[-1:2, -1:2].reshape(2, -1).T
STEPS = 0.04 / 2.0 ** np.array([0, 0, 1, 1, 2, 3, 4, 5])  # from half the grid's spacing


def lower_bound(X, y, kappa):
    triangles = Delaunay(X).simplices
    A = np.dstack([np.ones(triangles.shape), X[triangles]])
    areas = np.abs(np.linalg.det(A)) / 2
    triangles, A, areas = (each[areas > 1e-15] for each in (triangles, A, areas))
    beta = np.linalg.solve(A, y[triangles][..., None])[..., 0]

    def bound(P):
        planes = beta[:, :1] + beta[:, 1:] @ P.T  # (2.11)
        squares = (X[:, :1] - P[:, 0]) ** 2 + (X[:, 1:] - P[:, 1]) ** 2 + 1e-30
        weights = areas[:, None] / squares[triangles].prod(axis=1)  # (2.13)
        weights /= weights.sum(axis=0)
        mean = (weights * planes).sum(axis=0)  # (2.12)
        return mean - kappa * np.sqrt((weights * (planes - mean) ** 2).sum(axis=0))  # (2.14)

    return bound


def lowest(bound, candidates):
    """By pattern searches from the best six. The thesis does not say how it minimizes."""
    P = candidates[bound(candidates).argsort()[:6]]
    for step in STEPS:
        around = np.clip(P[:, None] + step * STENCIL, -1, 1)
        picks = bound(around.reshape(-1, 2)).reshape(len(P), -1).argmin(axis=1)
        P = around[np.arange(len(P)), picks]
    return P[bound(P).argmin()]


def literal_keiego(function, design, reach, budget, seed):
    """Table 4.2: the least value after `budget` more points, each within `reach` of 0."""
    rng, X, y = np.random.default_rng(seed), design / reach, np.array([*map(function, design)])
    for _ in range(budget):
        bound = lower_bound(X, y, kappa=3 * rng.beta(2, 5))
        near_best = np.clip(X[y.argsort()[:5]] + rng.normal(0, 0.006, (5, 2)), -1, 1)
        x = lowest(bound, np.vstack([GRID, near_best]))
        X, y = np.vstack([X, x]), np.append(y, function(reach * x))
    return y.min()
