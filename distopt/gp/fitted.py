"""A fitted Gaussian process of one output at one fidelity, as the default method uses it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.heteroscedastic import HeteroscedasticNoise
from distopt.gp.likelihood import Fit
from distopt.gp.posterior import Posterior
from distopt.util.arrays import Array


@dataclass(frozen=True)
class Frame:
    """Coordinates in which a box of the space is the unit cube."""

    low: Array | float = 0.0
    width: Array | float = 1.0

    def __call__(self, X: Array) -> Array:
        return X if self is WHOLE else (X - self.low) / self.width


WHOLE = Frame()


@dataclass(frozen=True)
class FittedGP:
    """Predicts in its own units: the output is `centre + scale * value`, except where warped."""

    fit: Fit
    posterior: Posterior
    frame: Frame
    centre: float
    scale: float
    slopes: Array  # of the warp, at each point of the data
    heteroscedastic: HeteroscedasticNoise | None
    warp: Callable[[Array], Array] | None

    def own(self, limits: Array) -> Array:
        """A constraint's limits in the model's units."""
        plain = (limits - self.centre) / self.scale
        return plain if self.warp is None else np.where(np.isinf(plain), plain, self.warp(plain))

    def in_output_units(self, gain: float) -> float:
        """A small gain on the least value, going by the warp's slope there."""
        least = self.posterior.y[: len(self.slopes)].argmin()
        return gain * self.scale / float(self.slopes[least])

    def mean(self, X: Array) -> Array:
        return self.posterior.mean(self.frame(X))

    def predict(self, X: Array) -> tuple[Array, Array]:
        return self.posterior.predict(self.frame(X))

    def covariance(self, A: Array, B: Array) -> Array:
        a = self.frame(A)
        return self.posterior.covariance(a, a if B is A else self.frame(B))

    def noise(self, X: Array) -> Array:
        """The variance of one run."""
        if self.heteroscedastic is None:
            return np.full(len(X), self.fit.noise)
        return self.fit.noise * self.heteroscedastic(self.frame(X))

    def with_pending(self, X: Array, runs: Array | float = 1.0) -> "FittedGP":
        if not len(X):
            return self
        posterior = self.posterior.with_pending(self.frame(X), self.noise(X) / runs)
        return replace(self, posterior=posterior)

    def on(self, lower: "FittedGP | None") -> "FittedGP":
        """The same fit, on top of another state of knowledge of the level below."""
        old = self.posterior
        if (
            lower is None
            or not isinstance(old.prior, Autoregressive)
            or old.prior.lower is lower.posterior
        ):
            return self
        prior = replace(old.prior, lower=lower.posterior)
        return replace(self, posterior=prior.posterior(old.X, old.y, old.noise))

    @property
    def lengths(self) -> Array:
        """Along each column, the distance over which the output changes."""
        return np.asarray(np.exp(self.fit.theta[: self.posterior.X.shape[1]]) * self.frame.width)
