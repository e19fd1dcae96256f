"""Which variables act together: total interaction indices and the FANOVA graph.

See Fruth, Roustant and Kuhnt (2014), and Halstrup (2016, section 5.1). The graph has a node for
each variable, and an edge for each pair whose index is above a threshold. A function is the sum
of one part for each connected block of its graph.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from distopt.util.arrays import Array

Blocks = tuple[tuple[int, ...], ...]  # columns


def total_interactions(function: Callable[[Array], Array], A: Array, B: Array) -> Array:
    """For each pair of columns, the share of the variance that comes from all terms holding both.

    `A` and `B` are independent samples of the inputs, of one shape. This is the estimator of Liu
    and Owen (2006): it is never negative, and exactly 0 for a pair that does not interact.
    """

    def swapped(*columns: int) -> Array:
        X = A.copy()
        X[:, columns] = B[:, columns]
        return function(X)

    dim, base = A.shape[1], function(A)
    singles = [swapped(i) for i in range(dim)]
    sd = np.std([base, *singles]) or 1.0
    indices = np.zeros((dim, dim))
    for i, j in combinations(range(dim), 2):
        contrast = (base - singles[i] - singles[j] + swapped(i, j)) / sd
        indices[i, j] = indices[j, i] = np.mean(contrast**2) / 4
    return indices


def blocks(indices: Array, threshold: float) -> Blocks:
    """The connected parts of the graph whose edges are the indices above `threshold`."""
    count, labels = connected_components(indices > threshold, directed=False)
    return tuple(tuple(np.flatnonzero(labels == k).tolist()) for k in range(count))


def decompositions(indices: Array, jumps: int = 3) -> list[Blocks]:
    """The cuts of the graph worth trying, from the coarsest to the finest.

    A model's indices are never quite 0, so the true threshold is unknown. It is likely to lie in
    a large jump between the sorted indices. The whole graph and single variables are always tried.
    """
    values = np.unique(np.append(indices, 0.0))
    below_jumps = values[np.argsort(-np.diff(values))[:jumps]]
    thresholds = sorted([-np.inf, *below_jumps, np.inf])
    return list(dict.fromkeys(blocks(indices, threshold) for threshold in thresholds))
