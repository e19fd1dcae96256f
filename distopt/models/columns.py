"""From a user's columns, in any units and with choices, to the ones that a regressor expects."""

from collections.abc import Sequence

import numpy as np

from distopt.util.arrays import Array, Indices, Mask

Columns = Sequence[int] | Indices | Mask | None  # which columns hold choices


def column_mask(columns: Columns, dim: int) -> Mask:
    mask = np.zeros(dim, dtype=bool)
    if columns is not None and len(columns):
        mask[np.asarray(columns)] = True
    return mask


class Scaling:
    """For kernels: numbers go to [0, 1] over the training data, and choices to indices. A choice
    that was not in the training data gets an index of its own."""

    def __init__(self, X: Array, categorical: Columns) -> None:
        is_choice = column_mask(categorical, X.shape[1])
        self.choices = {int(c): np.unique(X[:, c]) for c in np.flatnonzero(is_choice)}
        self.choice_counts = np.zeros(X.shape[1], dtype=np.intp)
        for column, values in self.choices.items():
            self.choice_counts[column] = len(values) + 1
        self.low, span = X.min(axis=0), np.ptp(X, axis=0)
        self.span = np.where(span > 0, span, 1.0)

    def __call__(self, X: Array) -> Array:
        scaled: Array = (X - self.low) / self.span
        for column, values in self.choices.items():
            matches = X[:, [column]] == values
            scaled[:, column] = np.where(matches.any(axis=1), matches.argmax(axis=1), len(values))
        return scaled


class OneHot:
    """First the numbers, scaled to [0, 1], and then a column for each level of each choice. A level
    that was never seen is all zeros."""

    def __init__(self, X: Array, categorical: Columns) -> None:
        choices = column_mask(categorical, X.shape[1])
        self.numbers = np.flatnonzero(~choices)
        self.low = X[:, self.numbers].min(axis=0)
        span = X[:, self.numbers].max(axis=0) - self.low
        self.span = np.where(span > 0, span, 1.0)
        pairs = [(j, level) for j in np.flatnonzero(choices) for level in np.unique(X[:, j])]
        self.owners = np.array([j for j, _ in pairs], dtype=np.intp)
        self.values = np.array([value for _, value in pairs])
        self.sources = np.append(self.numbers, self.owners)  # the column of X behind each new one

    def __call__(self, X: Array) -> Array:
        numbers = (X[:, self.numbers] - self.low) / self.span
        return np.hstack([numbers, X[:, self.owners] == self.values])
