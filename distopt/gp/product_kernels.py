"""Kernels built from one factor for each column.

The symbols are those of `kernels`, and so is the prior of the lengths.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from distopt.gp.kernels import Pullback, Radial, gaussian, matern52
from distopt.util.arrays import Array, Indices

ANGLE_SD = 0.8


class _Product:
    """theta starts with the log lengths. Two different choices are one unit apart."""

    def __init__(self, choice_counts: Indices) -> None:
        self.choice_counts, self.dim = choice_counts, len(choice_counts)
        self._radial = Radial(gaussian, choice_counts)
        self.start, self.bounds = self._radial.start, self._radial.bounds

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.ones(len(X))

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self._radial.penalty(theta[: self.dim])
        return value, np.pad(gradient, (0, len(theta) - self.dim))

    def _gaps(self, theta: Array, A: Array, B: Array) -> Iterator[Array]:
        """For each column, the distances in units of its length."""
        for column, count in enumerate(self.choice_counts):
            gaps = np.abs(A[:, column, None] - B[:, column])
            yield (np.sign(gaps) if count else gaps) * np.exp(-theta[column])


class PowerExponential(_Product):
    """exp(-sum(gap^p) / 2), with an exponent p from 1 to 2 for each column (Schonlau 1997).

    Close to 2 a small change in p matters much, so theta ends with log(2 - p) / `STRETCH`.
    """

    STRETCH = 6.0  # without it, the search for the likeliest theta stalls short of p = 2

    def __init__(self, choice_counts: Indices) -> None:
        super().__init__(choice_counts)
        self.start = np.append(self.start, np.full(self.dim, -4 / self.STRETCH))
        self.bounds = self.bounds + [(-25 / self.STRETCH, 0.0)] * self.dim

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        powers = map(np.power, self._gaps(theta, A, B), 2 - self._slack(theta))
        return gaussian(sum(powers, np.zeros((len(A), len(B)))))[0]

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        slack, lengths = self._slack(theta), theta[: self.dim]
        pairs, logs = _log_gaps(np.asarray(X, float).tobytes(), tuple(self.choice_counts))
        powers = logs - lengths[:, None]
        np.exp(np.multiply(powers, (2 - slack)[:, None], out=powers), out=powers)
        between, slopes = gaussian(powers.sum(axis=0))
        values = np.ones((len(X), len(X)))
        values[pairs] = values.T[pairs] = between

        def pullback(W: Array) -> Array:
            weights = (W + W.T)[pairs] * slopes
            total = powers @ weights
            by_power = np.einsum("ck,ck,k->c", powers, logs, weights) - lengths * total
            return np.append((slack - 2) * total, -self.STRETCH * slack * by_power)

        return values, pullback

    def _slack(self, theta: Array) -> Array:
        return np.exp(self.STRETCH * theta[self.dim :])


@lru_cache(maxsize=1)  # a fit asks for the same points a hundred times
def _log_gaps(points: bytes, choice_counts: tuple[int, ...]) -> tuple[tuple[Indices, ...], Array]:
    """Each pair of rows once, and for each column the logarithms of their distances."""
    columns = np.frombuffer(points).reshape(-1, len(choice_counts)).T
    pairs = np.triu_indices(columns.shape[1], 1)
    gaps = np.ascontiguousarray(np.abs(columns[:, pairs[0]] - columns[:, pairs[1]]))
    choices = np.flatnonzero(choice_counts)
    gaps[choices] = np.sign(gaps[choices])
    return pairs, np.log(np.maximum(gaps, 1e-40))


class Spline(_Product):
    """The cubic spline correlation of Lophaven et al. (2002). It is 0 beyond `REACH` lengths."""

    REACH = 4.0  # makes a length mean about what it does in the other kernels

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        return np.asarray(np.prod([self._factor(g)[0] for g in self._gaps(theta, A, B)], axis=0))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        factors, log_slopes = zip(*map(self._factor, self._gaps(theta, X, X)), strict=True)
        values = np.prod(factors, axis=0)
        return values, lambda W: np.tensordot(log_slopes, W * values)

    def _factor(self, gaps: Array) -> tuple[Array, Array]:
        """The correlation, and the derivative of its logarithm by the log length."""
        e = np.minimum(gaps / self.REACH, 1)
        near, far = e <= 0.2, (1 - e) ** 2
        values = np.where(near, 1 - 15 * e * e * (1 - 2 * e), 1.25 * far * (1 - e))
        slopes = np.where(near, 30 * e * (1 - 3 * e), 3.75 * far)
        return values, e * slopes / np.maximum(values, 1e-300)


class Hypersphere:
    """Matern in the numbers, times a free correlation matrix for each choice (Zhou, Qian and Zhou
    2011). Unlike Gower's distance, it can learn that two levels are alike and a third is their
    opposite. A choice of m levels adds m (m - 1) / 2 angles to theta."""

    def __init__(self, choice_counts: Indices) -> None:
        self._numeric = np.flatnonzero(choice_counts == 0)
        self._radial = Radial(matern52, np.zeros(max(len(self._numeric), 1), dtype=np.intp))
        self._choices = {int(c): int(choice_counts[c]) for c in np.flatnonzero(choice_counts)}
        sizes = [m * (m - 1) // 2 for m in self._choices.values()]
        self._cuts = np.cumsum([self._radial.dim, *sizes])[:-1]
        self.start = np.append(self._radial.start, np.full(sum(sizes), 1.2))
        self.bounds = self._radial.bounds + [(0.01, np.pi - 0.01)] * sum(sizes)

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        lengths, *angles = np.split(theta, self._cuts)
        values = self._radial(lengths, self._numbers(A), self._numbers(B))
        return np.asarray(values * np.prod(self._factors(angles, A, B), axis=0))

    def diagonal(self, theta: Array, X: Array) -> Array:
        return np.ones(len(X))

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        lengths, *angles = np.split(theta, self._cuts)
        radial, by_lengths = self._radial.with_pullback(lengths, self._numbers(X))
        factors = self._factors(angles, X, X)
        product = np.prod(factors, axis=0)

        def pullback(W: Array) -> Array:
            gradient = [by_lengths(W * product)]
            for k, (column, count) in enumerate(self._choices.items()):
                others = np.prod([radial, *factors[:k], *factors[k + 1 :]], axis=0)
                at = X[:, column, None] == np.arange(count)
                # A step along the imaginary axis gives a derivative that is exact.
                steps = _correlations(angles[k] + 1e-20j * np.eye(len(angles[k])), count)
                gradient.append(np.tensordot(steps.imag / 1e-20, at.T @ (W * others) @ at))
            return np.concatenate(gradient)

        return radial * product, pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self._radial.penalty(theta[: self._radial.dim])
        off = (theta - self.start)[self._radial.dim :] / ANGLE_SD
        return value + float(off @ off) / 2, np.append(gradient, off / ANGLE_SD)

    def _numbers(self, X: Array) -> Array:
        return X[:, self._numeric] if len(self._numeric) else np.zeros((len(X), 1))

    def _factors(self, angles: list[Array], A: Array, B: Array) -> list[Array]:
        return [
            _correlations(own, count)[np.ix_(A[:, column].astype(int), B[:, column].astype(int))]
            for own, (column, count) in zip(angles, self._choices.items(), strict=True)
        ]


def _correlations(angles: Array, count: int) -> Array:
    """L L', where row r of L is a point on the unit sphere, given by r angles."""
    table = np.zeros((*angles.shape[:-1], count, count), dtype=angles.dtype)
    table[(..., *np.tril_indices(count, -1))] = angles
    L = np.cos(table)
    L[..., 1:] *= np.sin(table[..., :-1]).cumprod(axis=-1)
    return np.asarray(L @ L.swapaxes(-1, -2))
