"""Gradients by central differences, from one call of a function that takes many points."""

from collections.abc import Callable

import numpy as np

from distopt.util.arrays import Array, Indices

STEP = 1e-4  # as a share of a column's width


def with_gradients(
    function: Callable[[Array], Array], X: Array, columns: Indices, width: Array
) -> tuple[Array, Array]:
    """The values at the rows of `X`, and for each row the change over `width` along `columns`.
    The function may give several values for a point; their axis comes last."""
    shifts = np.zeros((len(columns), X.shape[1]))
    shifts[np.arange(len(columns)), columns] = STEP * width
    stencil = np.vstack([np.zeros(X.shape[1]), shifts, -shifts])
    values = function((X[:, None] + stencil).reshape(-1, X.shape[1]))
    values = values.reshape(len(X), len(stencil), *values.shape[1:])
    ahead, behind = values[:, 1 : 1 + len(columns)], values[:, 1 + len(columns) :]
    return values[:, 0], (ahead - behind) / (2 * STEP)
