"""A fitted Gaussian process of one output at one fidelity, as the default method uses it."""

from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.common_seeds import UNSHARED, SharedNoise
from distopt.gp.heteroscedastic import HeteroscedasticNoise
from distopt.gp.joint import Joint
from distopt.gp.likelihood import Fit
from distopt.gp.posterior import Posterior
from distopt.gp.warping import LogWarp
from distopt.util.arrays import Array, Indices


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
    warp: LogWarp | None
    shared: SharedNoise | None = None  # with common seeds

    def own(self, limits: Array) -> Array:
        """A constraint's limits in the model's units."""
        plain = (limits - self.centre) / self.scale
        return plain if self.warp is None else np.where(np.isinf(plain), plain, self.warp(plain))

    def plain(self, values: Array) -> Array:
        """The inverse of `own`."""
        return self.centre + self.scale * (
            values if self.warp is None else self.warp.inverse(values)
        )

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

    @property
    def run_variance(self) -> float:
        """Over all seeds, where the relative noise is 1."""
        return self.fit.noise + (self.shared.offset + self.shared.deviation if self.shared else 0.0)

    def noise(self, X: Array) -> Array:
        """The variance of one run."""
        return self.run_variance * self._relative_noise(X)

    def joint(self, X: Array, seed: int) -> Joint:
        """The values at these rows, and runs there. Any `seed` that no run has had is a new one."""
        if self.shared is None:
            return Joint.of(self.mean(X), self.covariance(X, X), self.noise(X))
        framed, sd = self.frame(X), np.sqrt(self._relative_noise(X))
        with_data = self.shared.with_runs(framed, np.full(len(X), seed), sd)
        cross, runs = self.posterior.of_runs(framed, with_data)
        runs += np.outer(sd, sd) * self.shared.on_one_seed(framed, framed)
        return Joint(self.mean(X), self.covariance(X, X), cross, runs, self.fit.noise * sd**2)

    def with_pending(
        self, X: Array, runs: Array | float = 1.0, seeds: Indices | None = None
    ) -> "FittedGP":
        if not len(X):
            return self
        framed, noise, shared = self.frame(X), self.noise(X) / runs, self.shared
        if shared:
            seeds = np.full(len(X), UNSHARED) if seeds is None else seeds
            new = framed, seeds, np.sqrt(self._relative_noise(X))
            shared, variances = shared.extended(*new), noise
            noise = shared.with_runs(*new)
            np.fill_diagonal(noise[:, -len(X) :], variances)
        return replace(self, posterior=self.posterior.with_pending(framed, noise), shared=shared)

    def _relative_noise(self, X: Array) -> Array:
        return self.heteroscedastic(self.frame(X)) if self.heteroscedastic else np.ones(len(X))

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
