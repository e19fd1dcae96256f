"""Gower's distance: a number counts by its difference, and two different choices are 1 apart."""

import numpy as np

from distopt.util.arrays import Array, Mask


def offsets(X: Array, centre: Array, categorical: Mask) -> Array:
    """Gives the offset of each row from `centre`, column by column."""
    found = X - centre
    found[:, categorical] = found[:, categorical] != 0
    return found


def squared_distances(A: Array, B: Array, categorical: Mask) -> Array:
    """Between the rows of A and those of B. Below 1e-15 they are round-off."""
    a, b = A[:, ~categorical], B[:, ~categorical]
    squares: Array = np.maximum((a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T, 0)
    for column in np.flatnonzero(categorical):
        squares += A[:, column, None] != B[:, column]
    return squares
