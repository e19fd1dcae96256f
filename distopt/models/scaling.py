"""From a user's columns to the ones that kernels expect."""

from collections.abc import Sequence

import numpy as np

from distopt.util.arrays import Array, Mask


class Scaling:
    """Numbers go to [0, 1] over the training data, and choices to indices. A choice that was not
    in the training data gets an index of its own."""

    def __init__(self, X: Array, categorical: Sequence[int] | Mask | None) -> None:
        is_choice = np.zeros(X.shape[1], dtype=bool)
        if categorical is not None and len(categorical):
            is_choice[np.asarray(categorical)] = True
        self.choices = {int(c): np.unique(X[:, c]) for c in np.flatnonzero(is_choice)}
        self.levels = np.zeros(X.shape[1], dtype=np.intp)
        for column, values in self.choices.items():
            self.levels[column] = len(values) + 1
        self.low, span = X.min(axis=0), np.ptp(X, axis=0)
        self.span = np.where(span > 0, span, 1.0)

    def __call__(self, X: Array) -> Array:
        scaled: Array = (X - self.low) / self.span
        for column, values in self.choices.items():
            matches = X[:, [column]] == values
            scaled[:, column] = np.where(matches.any(axis=1), matches.argmax(axis=1), len(values))
        return scaled
