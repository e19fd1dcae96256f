"""Gradients by forward differences, from one call of a function that takes many points."""

from collections.abc import Callable

import numpy as np

from distopt.util.arrays import Array, Indices

STEP = 1e-5  # as a share of a column's width


def with_gradients(
    function: Callable[[Array], Array], X: Array, columns: Indices, width: Array
) -> tuple[Array, Array]:
    """The values at the rows of `X`, and for each row the change over `width` along `columns`.
    The function may give several values for a point; their axis comes last."""
    stencil = np.zeros((1 + len(columns), X.shape[1]))
    stencil[np.arange(1, len(stencil)), columns] = STEP * width
    values = function((X[:, None] + stencil).reshape(-1, X.shape[1]))
    values = values.reshape(len(X), len(stencil), *values.shape[1:])
    return values[:, 0], (values[:, 1:] - values[:, :1]) / STEP
