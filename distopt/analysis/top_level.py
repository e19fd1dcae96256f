"""The target level of a co-Kriging model, behind those methods of `Kriging` that analyses use."""

import numpy as np

from distopt.gp.dataset import Dataset
from distopt.models.cokriging import CoKriging
from distopt.util.arrays import Array, Mask


class TopLevel:
    def __init__(self, levels: list[tuple[Array, Array]], categorical: Mask, kernel: str) -> None:
        """`levels` has the points and values of each fidelity, the target last."""
        points, values = zip(*levels, strict=True)
        numbers = np.repeat(np.arange(len(levels)), [len(y) for y in values])
        fitted = CoKriging(kernel, categorical=categorical)
        fitted.fit(np.vstack(points), np.concatenate(values), numbers)
        self._scaled, self._posterior = fitted.scaling_, fitted.posteriors_[-1]
        self._centre, self._scale = fitted.units_[-1]
        self._sample, self._rows = Dataset.of_runs(*levels[-1])

    def predict(self, X: Array) -> Array:
        return self._centre + self._scale * self._posterior.mean(self._scaled(X))

    def covariance(self, A: Array, B: Array) -> Array:
        a = self._scaled(A)
        return self._scale**2 * self._posterior.covariance(a, a if B is A else self._scaled(B))

    def noise_std(self, X: Array) -> Array:
        variance = self._posterior.noise[0] * self._sample.count[0]  # the same everywhere
        return np.full(len(X), self._scale * np.sqrt(variance))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Only the target's run is left out: a cheap run at the same point stays in."""
        mean, std = self._posterior.leave_one_out()
        return self._centre + self._scale * mean[self._rows], self._scale * std[self._rows]
