"""Noise that runs share when they share a seed (Pearce, Poloczek and Branke 2022).

A run is the true mean, plus an offset and a smooth deviation that belong to its seed, plus white
noise. Three parameters end theta: the log variances of the offset and of the deviation, and the
log of the deviation's lengths over those of the mean.
"""

from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.kernels import Kernel, Pullback, Radial, matern52
from distopt.util.arrays import Array, Indices

START = np.array([-4.0, -4.0, 0.0])
PRIOR_SD = np.array([2.5, 2.0, 0.7])
UNSHARED = -1  # in place of a seed


def _same(a: Indices, b: Indices) -> Array:
    return np.asarray((a[:, None] == b) & (b != UNSHARED), float)


class WithSharedNoise:
    """For the likelihood of `data`. Between any other points it is `kernel`, that of the mean."""

    def __init__(
        self, kernel: Kernel, choice_counts: Indices, data: Dataset, relative: Array
    ) -> None:
        assert data.seeds is not None
        self._kernel, self._deviation = kernel, Radial(matern52, choice_counts)
        self._seeds, self._sd = data.seeds, np.sqrt(relative)
        self._weights = _same(data.seeds, data.seeds) * np.outer(self._sd, self._sd)
        np.fill_diagonal(self._weights, relative / data.count)
        self.start = np.append(kernel.start, START)
        self.bounds = [*kernel.bounds, (-18.0, 5.0), (-18.0, 5.0), (-3.0, 3.0)]

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        return self._kernel(theta[:-3], A, B)

    def diagonal(self, theta: Array, X: Array) -> Array:
        return self._kernel.diagonal(theta[:-3], X)

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        values, of_kernel = self._kernel.with_pullback(theta[:-3], X)
        smooth, of_lengths = self._deviation.with_pullback(self._lengths(theta), X)
        offset, deviation = np.exp(theta[-3:-1])

        def pullback(W: Array) -> Array:
            shared, gradient = W * self._weights, np.append(of_kernel(W), np.zeros(3))
            by_lengths = deviation * of_lengths(shared)
            gradient[: len(by_lengths)] += by_lengths
            by_deviation = deviation * np.vdot(shared, smooth)
            gradient[-3:] = offset * shared.sum(), by_deviation, by_lengths.sum()
            return gradient

        return values + self._weights * (offset + deviation * smooth), pullback

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self._kernel.penalty(theta[:-3])
        off = (theta[-3:] - START) / PRIOR_SD
        return value + float(off @ off) / 2, np.append(gradient, off / PRIOR_SD)

    def fitted(self, theta: Array, variance: float, X: Array) -> tuple["SharedNoise", Array]:
        """With its covariance among the data."""
        offset, deviation = variance * np.exp(theta[-3:-1])
        noise = SharedNoise(
            offset, deviation, self._deviation, self._lengths(theta), X, self._seeds, self._sd
        )
        return noise, self._weights * noise.on_one_seed(X, X)

    def _lengths(self, theta: Array) -> Array:
        return np.asarray(theta[: self._deviation.dim] + theta[-1])


@dataclass(frozen=True)
class SharedNoise:
    """Variances are those where the relative noise is 1."""

    offset: float
    deviation: float
    kernel: Radial
    theta: Array
    X: Array  # these three are of the runs so far
    seeds: Indices
    sd: Array  # the root of the relative noise

    def on_one_seed(self, A: Array, B: Array) -> Array:
        return self.offset + self.deviation * self.kernel(self.theta, A, B)

    def with_runs(self, X: Array, seeds: Indices, sd: Array) -> Array:
        """The covariance of the noise of new runs with that of the runs so far."""
        return _same(seeds, self.seeds) * np.outer(sd, self.sd) * self.on_one_seed(X, self.X)

    def extended(self, X: Array, seeds: Indices, sd: Array) -> "SharedNoise":
        seeds, sd = np.append(self.seeds, seeds), np.append(self.sd, sd)
        return replace(self, X=np.vstack([self.X, X]), seeds=seeds, sd=sd)
