"""Kriging that is refitted at every step of a study, and so as cheaply as can be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distopt.arrays import Array, Indices
from distopt.models.kernels import Kernel, Radial, gaussian, matern52
from distopt.models.likelihood import NOISE, ROUGHNESS, Fit, Likelihood
from distopt.models.loudness import Loudness, learn_loudness
from distopt.models.polynomial import Polynomial
from distopt.models.sample import Sample, centre_and_scale
from distopt.models.stacking import can_stack, conditioned, regressors
from distopt.models.surface import WHOLE, Frame, Surface
from distopt.models.warps import Versions

REFIT = 0.05  # the share of new runs after which the parameters are searched again
CONTEST = 0.2  # and after which every kernel gets another chance
WARM_STEPS = 12
FRESH_STEPS = 30
MOST_SHEARED = 10  # variables
SHEAR_COST = 0.7
BOWL_COST = 2.0
FRESH_NUGGET = -8


@dataclass
class Entrant:
    kernel: Kernel
    cost: float
    warped: bool
    fresh: Array
    last: Array | None = None


def entrants(names: Sequence[str], levels: Indices) -> list[Entrant]:
    found = []
    numeric = int((levels == 0).sum())
    for name in names:
        sheared = "s" in name
        if sheared and not 2 <= numeric <= MOST_SHEARED:
            continue
        radial = Radial(gaussian if "g" in name else matern52, levels, sheared)
        cost = SHEAR_COST * numeric * (numeric - 1) / 2 * sheared + BOWL_COST * ("b" in name)
        kernel = Polynomial(radial) if "b" in name else radial
        fresh = kernel.start.copy()
        if "l" in name:
            fresh[len(radial.start) :] += 4
        found.append(Entrant(kernel, cost, "l" not in name, fresh))
    return found


class Fitter:
    """Fits one output again and again, each time from the parameters it found before."""

    def __init__(
        self,
        levels: Indices,
        names: Sequence[str],
        noisy: bool,
        warps: Callable[[Sample], Versions] = Versions.plain,
    ) -> None:
        self.entrants, self.noisy, self.warps = entrants(names, levels), noisy, warps
        self._winner = self.entrants[0]
        self._refitted = self._contested = -np.inf
        self._contests = 0
        self._loudness: Loudness | None = None

    def surface(
        self, sample: Sample, age: int, frame: Frame = WHOLE, lower: Surface | None = None
    ) -> Surface:
        """`age` is the number of runs so far; it tells how much of the sample can be new."""
        centre, scale = centre_and_scale(sample.y)
        sample = replace(sample.rescaled(centre, scale), X=frame(sample.X))
        if not self.noisy:
            sample = replace(sample, count=np.ones(len(sample)), sd=np.zeros(len(sample)))
        below = lower.posterior if lower and can_stack(lower.posterior, sample.X) else None
        F = None if below is None else regressors(below, sample.X)
        few = below is not None and len(sample) < WARP_FROM * (sample.X.shape[1] + 1)
        versions = Versions.plain(sample) if few else self.warps(sample)
        nugget = NOISE if self.noisy else ROUGHNESS
        loudness = 1.0 if self._loudness is None else self._loudness(sample.X)

        def fitted(entrant: Entrant, start: Array | None, steps: int) -> Fit:
            choice = versions if entrant.warped else None
            likelihood = Likelihood(
                entrant.kernel, sample, nugget, loudness=loudness, F=F, versions=choice
            )
            fit = likelihood.maximize(start, steps)
            return replace(fit, loss=fit.loss + entrant.cost)

        contest = age - self._contested >= CONTEST * len(sample)
        if contest:
            self._contested = self._refitted = age
            self._contests += 1
            fits = []
            for index, entrant in enumerate(self.entrants):
                start = (
                    np.append(entrant.fresh, nugget.mean) if entrant.last is None else entrant.last
                )
                tries = [
                    fitted(entrant, start, FRESH_STEPS if entrant.last is None else WARM_STEPS)
                ]
                if entrant.last is None or (self._contests + index) % 2 == 0:
                    log_nugget = FRESH_NUGGET if entrant.warped else nugget.mean
                    tries.append(fitted(entrant, np.append(entrant.fresh, log_nugget), FRESH_STEPS))
                fits.append(min(tries, key=lambda fit: fit.loss))
                entrant.last = fits[-1].parameters
            self._winner, fit = min(zip(self.entrants, fits, strict=True), key=lambda e: e[1].loss)
        else:
            due = age - self._refitted >= REFIT * len(sample)
            self._refitted = age if due else self._refitted
            fit = fitted(self._winner, self._winner.last, WARM_STEPS * due)
            self._winner.last = fit.parameters
        y, slopes = versions.values[:, fit.version], versions.slopes[:, fit.version]
        posterior = conditioned(fit, below, sample.X, y, fit.noise * loudness / sample.count)
        if self.noisy and contest:
            self._loudness = learn_loudness(replace(sample, y=y, sd=sample.sd * slopes), posterior)
            if self._loudness is not None or not np.isscalar(loudness):
                loudness = 1.0 if self._loudness is None else self._loudness(sample.X)
                fit = fitted(self._winner, fit.parameters, WARM_STEPS)
                self._winner.last = fit.parameters
                y, slopes = versions.values[:, fit.version], versions.slopes[:, fit.version]
                posterior = conditioned(
                    fit, below, sample.X, y, fit.noise * loudness / sample.count
                )
        return Surface(fit, posterior, frame, centre, scale, slopes, self._loudness)


WARP_FROM = 5
