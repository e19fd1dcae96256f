"""The model by which a cheap level searches on the target's behalf.

The target's own steps keep close to its few points, because away from them the difference between
the levels is uncertain. A cheap run cannot remove that variance, but need not fear it either.
"""

from dataclasses import dataclass, field

import numpy as np

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.fitted import FittedGP
from distopt.gp.joint import Joint
from distopt.util.arrays import Array

LEAST_SD = 1e-4  # of a response that the cheap level says nothing about, in the model's units


@dataclass(frozen=True)
class KnownDifference(FittedGP):
    """The target's mean, with only the variance that it takes over from the level `below`."""

    below: FittedGP | None = field(kw_only=True)

    @classmethod
    def of(cls, model: FittedGP, below: FittedGP | None) -> "KnownDifference":
        stacked = isinstance(model.posterior.prior, Autoregressive)
        return cls(**vars(model), below=below if stacked else None)

    @property
    def rho(self) -> float:
        prior = self.posterior.prior
        return abs(prior.rho) if isinstance(prior, Autoregressive) else 0.0

    def predict(self, X: Array) -> tuple[Array, Array]:
        sd = self.rho * self.below.predict(X)[1] if self.below else np.full(len(X), LEAST_SD)
        return self.mean(X), sd

    def covariance(self, A: Array, B: Array) -> Array:
        if not self.below:
            return np.zeros((len(A), len(B)))
        return self.rho**2 * self.below.covariance(A, B)

    def noise(self, X: Array) -> Array:
        return self.rho**2 * self.below.noise(X) if self.below else np.ones(len(X))

    def joint(self, X: Array, seed: int) -> Joint:
        if not self.below:
            return Joint.of(self.mean(X), self.covariance(X, X), self.noise(X))
        return self.below.joint(X, seed).scaled(self.rho, self.mean(X))
