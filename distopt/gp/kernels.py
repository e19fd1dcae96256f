"""Correlation functions of the distance between two points.

X, A, B   points, a row each: numbers scaled to about [0, 1], and choices as indices
theta     a kernel's parameters, on scales where they are unbounded or nearly so
W         the derivative of some loss by each entry of the kernel matrix; symmetric

`choice_counts` says for each column how many choices it has, and is 0 for a number.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from distopt.gp.memo import Memo
from distopt.util.arrays import Array, Indices, Mask

Pullback = Callable[[Array], Array]  # from W to the derivative of the loss by theta
Profile = Callable[[Array], tuple[Array, Array]]  # from r^2 to the correlation and its slope

# The prior of the log lengths: a level that they share, and each one's departure from it.
MANY_CHOICES = 100
TYPICAL_LENGTH = 0.3  # times the root of the dimension, as distances in a cube grow with it
LEVEL_SD = 1.2
DEPARTURE_SD = 0.8
# With more variables, a few runs for each are easily explained by lengths that differ by chance.
FEW_VARIABLES, DEPARTURE_SD_OF_MANY = 10, 0.3


class Kernel(Protocol):
    """Built from `choice_counts`. Its variance is about 1: the likelihood finds the scale."""

    start: Array  # a typical theta
    bounds: list[tuple[float, float]]

    def __call__(self, theta: Array, A: Array, B: Array) -> Array: ...

    def diagonal(self, theta: Array, X: Array) -> Array: ...

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        """The matrix of X with itself, which the caller may overwrite on its diagonal."""

    def penalty(self, theta: Array) -> tuple[float, Array]:
        """Minus the log prior density, up to a constant, and its gradient."""


def gaussian(squares: Array) -> tuple[Array, Array]:
    values = np.exp(-0.5 * np.minimum(squares, 200))  # subnormal floats are slow
    return values, -0.5 * values


def matern52(squares: Array) -> tuple[Array, Array]:
    # (1 + r + r^2 / 3) exp(-r), in place, since this is where a study spends most of its time.
    values = np.minimum(squares, 2000)
    values *= 5
    r = np.sqrt(values)
    decay = np.exp(-r)
    r += 1
    values /= 3
    values += r
    values *= decay
    decay *= r
    decay *= -5 / 6
    return values, decay


def matern32(squares: Array) -> tuple[Array, Array]:
    r = np.sqrt(3 * np.minimum(squares, 3000))
    decay = np.exp(-r)
    return (1 + r) * decay, -1.5 * decay


def exponential(squares: Array) -> tuple[Array, Array]:
    r = np.sqrt(np.minimum(squares, 1e4)) * (squares > 1e-13)  # below that it is round-off
    values = np.exp(-r)
    return values, np.divide(-0.5 * values, r, out=np.zeros_like(r), where=r > 0)


class Radial:
    """A profile of the distance. theta holds a log length for each column. Two different choices
    are one unit apart, as in Gower's distance."""

    def __init__(self, profile: Profile, choice_counts: Indices) -> None:
        self.profile, self.choice_counts, self.dim = profile, choice_counts, len(choice_counts)
        self._numeric = np.flatnonzero(choice_counts == 0)
        self._choices = np.flatnonzero(choice_counts)
        self._typical = math.log(TYPICAL_LENGTH * math.sqrt(self.dim))
        self.start: Array = np.full(self.dim, self._typical)
        self.bounds = [(-6.0, 7.0)] * self.dim
        self._memo = Memo[tuple[Array, Array]]()  # a search asks about the same data many times

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        if len(self._choices):
            known = min(A, B, key=len)
            left, right = (self._embed(theta, X, known)[0] for X in (A, B))
            return self.profile(_squares(left, _extended(right)))[0]
        scales, right = self._memo(self._data_side, theta, B)
        return self.profile(_squares((A - 0.5) * scales, right))[0]

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.ones(len(X))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        Z, source = self._embed(theta, X, X)
        values, slopes = self.profile(_squares(Z, _extended(Z)))

        def pullback(W: Array) -> Array:
            G = W * slopes
            np.fill_diagonal(G, 0)
            by_Z = 4 * (G.sum(axis=1)[:, None] * Z - G @ Z)
            return np.asarray(np.bincount(source, -(by_Z * Z).sum(axis=0), self.dim), float)

        return values, pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        level = theta.sum() / self.dim
        sd = DEPARTURE_SD if self.dim <= FEW_VARIABLES else DEPARTURE_SD_OF_MANY
        off, departures = (level - self._typical) / LEVEL_SD, (theta - level) / sd
        # Departures have heavy tails (Student's t, 3 degrees), so that a variable can drop out.
        pulls = 4 * departures / (3 + departures**2) / sd
        value = off**2 / 2 + 2 * np.log1p(departures**2 / 3).sum()
        return float(value), pulls + (off / LEVEL_SD - pulls.sum()) / self.dim

    def _data_side(self, theta: Array, B: Array) -> tuple[Array, Array]:
        scales = np.exp(-theta)
        return scales, _extended((B - 0.5) * scales)

    def _embed(self, theta: Array, X: Array, known: Array) -> tuple[Array, Indices]:
        """Coordinates in which the kernel is round, and the column that each comes from. A choice
        becomes a corner of a simplex. They hold for distances to the rows of `known`."""
        if not len(self._choices):
            return np.asarray((X - 0.5) * np.exp(-theta)), self._numeric
        corners = [
            self._corners(X, known, column) * math.sqrt(0.5) for column in self._choices.tolist()
        ]
        source = np.append(self._numeric, self._choices.repeat([c.shape[1] for c in corners]))
        return np.hstack([X[:, self._numeric] - 0.5, *corners]) * np.exp(-theta[source]), source

    def _corners(self, X: Array, known: Array, column: int) -> Mask:
        """Of a long list of choices, all that `known` lacks can share one corner."""
        if self.choice_counts[column] <= MANY_CHOICES:
            return np.asarray(X[:, [column]] == np.arange(self.choice_counts[column]))
        same = X[:, [column]] == np.unique(known[:, column])
        return np.column_stack([same, ~same.any(axis=1)])


def _extended(B: Array) -> Array:
    """The right-hand factor of |a - b|^2 = (a, |a|^2, 1) . (-2 b, 1, |b|^2)."""
    right = np.ones((B.shape[1] + 2, len(B)))
    right[:-2], right[-1] = -2 * B.T, np.einsum("ij,ij->i", B, B)
    return right


def _squares(A: Array, right: Array) -> Array:
    left = np.ones((len(A), A.shape[1] + 2))
    left[:, :-2], left[:, -2] = A, np.einsum("ij,ij->i", A, A)
    squares = left @ right
    return np.asarray(np.abs(squares, out=squares))  # round-off may leave one just below 0
