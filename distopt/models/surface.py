"""Kriging as the default method uses it: refitted at every step, so as cheaply as can be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distopt.arrays import Array, Indices
from distopt.models.kernels import Bowl, Kernel, Radial, gaussian, matern52
from distopt.models.likelihood import NOISE, ROUGHNESS, Fit, Likelihood
from distopt.models.loudness import Loudness, learn_loudness
from distopt.models.posterior import Posterior
from distopt.models.sample import Sample, centre_and_scale
from distopt.models.warps import warps

REFIT = 0.05  # the share of new runs after which the parameters are searched again
CONTEST = 0.2  # and after which every kernel gets another chance
WARM_STEPS = 12
FRESH_STEPS = 30
MOST_SHEARED = 10  # variables
SHEAR_COST = 0.7
BOWL_COST = 0.0


@dataclass(frozen=True)
class Frame:
    """Coordinates in which a box of the space is the unit cube."""

    low: Array | float = 0.0
    width: Array | float = 1.0

    def __call__(self, X: Array) -> Array:
        return (X - self.low) / self.width


WHOLE = Frame()


@dataclass(frozen=True)
class Surface:
    """Predicts in its own units: `centre + scale * value` is the output, unless it is warped."""

    fit: Fit
    posterior: Posterior
    frame: Frame
    centre: float
    scale: float
    loudness: Loudness | None

    def mean(self, X: Array) -> Array:
        return self.posterior.mean(self.frame(X))

    def predict(self, X: Array) -> tuple[Array, Array]:
        return self.posterior.predict(self.frame(X))

    def covariance(self, A: Array, B: Array) -> Array:
        a = self.frame(A)
        return self.posterior.covariance(a, a if B is A else self.frame(B))

    def noise(self, X: Array) -> Array:
        """The variance of one run."""
        if self.loudness is None:
            return np.full(len(X), self.fit.noise)
        return self.fit.noise * self.loudness(self.frame(X))

    def believing(self, X: Array, runs: Array | float = 1.0) -> "Surface":
        posterior = self.posterior.believing(self.frame(X), self.noise(X) / runs)
        return replace(self, posterior=posterior)

    @property
    def lengths(self) -> Array:
        """Along each column, the distance over which the surface changes."""
        return np.asarray(np.exp(self.fit.theta[: self.posterior.X.shape[1]]) * self.frame.width)


def make_kernel(name: str, levels: Indices) -> tuple[Kernel, float] | None:
    numeric = int((levels == 0).sum())
    sheared = "s" in name
    if sheared and not 2 <= numeric <= MOST_SHEARED:
        return None
    radial = Radial(gaussian if "g" in name else matern52, levels, sheared)
    cost = SHEAR_COST * numeric * (numeric - 1) / 2 * sheared + BOWL_COST * ("b" in name)
    return (Bowl(radial) if "b" in name else radial), cost


class Fitter:
    """Fits one output again and again, each time from the parameters it found before."""

    def __init__(self, levels: Indices, names: Sequence[str], warped: bool, noisy: bool) -> None:
        self.kernels = [k for name in names if (k := make_kernel(name, levels))]
        self.warped, self.noisy = warped, noisy
        self._starts: list[Array | None] = [None] * len(self.kernels)
        self._winner = 0
        self._refitted = self._contested = -np.inf
        self._contests = 0
        self._loudness: Loudness | None = None

    def surface(self, sample: Sample, age: int, frame: Frame = WHOLE) -> Surface:
        """`age` is the number of runs so far; it tells how much of the sample can be new."""
        centre, scale = centre_and_scale(sample.y)
        sample = replace(sample.rescaled(centre, scale), X=frame(sample.X))
        versions, costs = warps(sample) if self.warped else (sample.y[:, None], np.zeros(1))
        nugget = NOISE if self.noisy else ROUGHNESS
        loudness = 1.0 if self._loudness is None else self._loudness(sample.X)

        def likelihood(index: int) -> Likelihood:
            kernel, cost = self.kernels[index]
            return Likelihood(
                kernel, sample, nugget, loudness=loudness, versions=versions, costs=costs + cost
            )

        if age - self._contested >= CONTEST * len(sample):
            self._contested = self._refitted = age
            self._contests += 1
            fits = []
            for index, start in enumerate(self._starts):
                fit = likelihood(index).maximize(
                    start, FRESH_STEPS if start is None else WARM_STEPS
                )
                if start is not None and (self._contests + index) % 2 == 0:
                    fresh = np.append(fit.kernel.start, max(nugget.mean, -8))
                    fit = min(
                        fit, likelihood(index).maximize(fresh, FRESH_STEPS), key=lambda f: f.loss
                    )
                fits.append(fit)
            self._starts = [fit.parameters for fit in fits]
            self._winner = int(np.argmin([fit.loss for fit in fits]))
            fit = fits[self._winner]
        else:
            due = age - self._refitted >= REFIT * len(sample)
            self._refitted = age if due else self._refitted
            fit = likelihood(self._winner).maximize(self._starts[self._winner], WARM_STEPS * due)
            self._starts[self._winner] = fit.parameters
        y = versions[:, fit.version]
        posterior = Posterior(fit, sample.X, y, fit.noise * loudness / sample.count)
        surface = Surface(fit, posterior, frame, centre, scale, self._loudness)
        if self.noisy and self._contested == age:
            self._loudness = learn_loudness(sample, posterior)
        return surface
