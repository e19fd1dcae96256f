"""Kriging that is refitted at every step of a study, and so as cheaply as can be.

Several kernels compete. The winner's parameters are searched again when a few runs have come in,
and those of all when many have; in between, only the data change.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from distopt.arrays import Array, Indices
from distopt.models.kernels import Kernel, Radial, gaussian, matern52
from distopt.models.likelihood import NOISE, ROUGHNESS, Fit, Likelihood
from distopt.models.loudness import Loudness, learn_loudness
from distopt.models.polynomial import Polynomial
from distopt.models.sample import Sample, centre_and_scale
from distopt.models.stacking import can_stack, conditioned, regressors
from distopt.models.surface import WHOLE, Frame, Surface
from distopt.models.warps import Versions

REFIT = 0.05  # the share of new runs after which the winner's parameters are searched again
CONTEST = 0.2  # and after which every kernel gets another chance
WARM_STEPS = 12
FRESH_STEPS = 30
FRESH_NUGGET = -8.0  # its log: high enough for the likelihood to feel which way to go
WARP_FROM = 5  # points for each variable, before a level that sits on another may be warped
MOST_SHEARED = 10  # variables
SHEAR_COST = 0.7
BOWL_COST = 2.0
TEMPER = 1.0


@dataclass(eq=False)
class Entrant:
    kernel: Kernel
    handicap: float  # in log likelihood
    warped: bool
    fresh: Array  # the theta to start anew from
    fit: Fit | None = None
    spread: Array | None = None  # a root of the parameters' covariance at `fit`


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
        self._nugget = NOISE if noisy else ROUGHNESS
        self._winner = self.entrants[0]
        self._odds = np.ones(1)
        self._refitted = self._contested = -np.inf
        self._contests = 0
        self._loudness: Loudness | None = None

    def surface(
        self,
        sample: Sample,
        age: int,
        frame: Frame = WHOLE,
        lower: Surface | None = None,
        rng: np.random.Generator | None = None,
    ) -> Surface:
        """`age` is the number of runs so far; it tells how much of the sample can be new.

        With `rng`, the kernel and its parameters are not the likeliest but a draw from their
        posterior. Noisy data leave them in doubt, and a model that forgets it is too sure.
        """
        centre, scale = centre_and_scale(sample.y)
        sample = replace(sample.rescaled(centre, scale), X=frame(sample.X))
        if not self.noisy:
            sample = replace(sample, count=np.ones(len(sample)), sd=np.zeros(len(sample)))
        below = lower.posterior if lower and can_stack(lower.posterior, sample.X) else None
        F = None if below is None else regressors(below, sample.X)
        few = below is not None and len(sample) < WARP_FROM * (sample.X.shape[1] + 1)
        versions = Versions.plain(sample) if few else self.warps(sample)
        loudness = self._loudness_at(sample.X)

        def likelihood(entrant: Entrant) -> Likelihood:
            choice = versions if entrant.warped else None
            return Likelihood(
                entrant.kernel, sample, self._nugget, loudness=loudness, F=F, versions=choice
            )

        def surface_of(fit: Fit) -> Surface:
            y, slopes = versions.values[:, fit.version], versions.slopes[:, fit.version]
            posterior = conditioned(fit, below, sample.X, y, fit.noise * loudness / sample.count)
            return Surface(fit, posterior, frame, centre, scale, slopes, self._loudness)

        steps = 0
        if age - self._contested >= CONTEST * len(sample):
            self._contested = self._refitted = age
            fit = self._contest(likelihood, restart=True)
            if self.noisy:
                found, before = surface_of(fit), self._loudness
                seen = replace(sample, y=found.posterior.y, sd=sample.sd * found.slopes)
                self._loudness = learn_loudness(seen, found.posterior)
                if before or self._loudness:
                    loudness = self._loudness_at(sample.X)
                    self._contest(likelihood, restart=False)
        elif age - self._refitted >= REFIT * len(sample):
            self._refitted, steps = age, WARM_STEPS
        if steps:
            self._search(self._winner, likelihood(self._winner), steps)
        entrant = (
            self._winner
            if rng is None
            else self.entrants[rng.choice(len(self._odds), p=self._odds)]
        )
        fit = self._search(entrant, likelihood(entrant), 0)
        return surface_of(fit if rng is None else _drawn(entrant, likelihood(entrant), fit, rng))

    def _contest(self, likelihood: Callable[[Entrant], Likelihood], restart: bool) -> Fit:
        self._contests += restart
        fits = []
        for index, entrant in enumerate(self.entrants):
            first, own = entrant.fit is None, likelihood(entrant)
            fit = self._search(entrant, own, FRESH_STEPS if first else WARM_STEPS)
            if restart and (first or (self._contests + index) % 2 == 0):
                start = np.append(
                    entrant.fresh, FRESH_NUGGET if entrant.warped else self._nugget.mean
                )
                fit = min(fit, own.maximize(start, FRESH_STEPS), key=lambda fit: fit.loss)
            entrant.fit, entrant.spread = fit, None
            fits.append(fit)
        losses = np.array(
            [fit.loss + e.handicap for fit, e in zip(fits, self.entrants, strict=True)]
        )
        self._winner, self._odds = self.entrants[int(losses.argmin())], softmax(-losses / TEMPER)
        return fits[int(losses.argmin())]

    def _search(self, entrant: Entrant, likelihood: Likelihood, steps: int) -> Fit:
        start = (
            entrant.fit.parameters if entrant.fit else np.append(entrant.fresh, self._nugget.mean)
        )
        entrant.fit = likelihood.maximize(start, steps)
        return entrant.fit

    def _loudness_at(self, X: Array) -> Array:
        return np.ones(len(X)) if self._loudness is None else self._loudness(X)


def _drawn(entrant: Entrant, likelihood: Likelihood, best: Fit, rng: np.random.Generator) -> Fit:
    """A draw from Laplace's approximation, pulled in where the real loss rises much faster."""
    if entrant.spread is None:
        entrant.spread = likelihood.spread(best.parameters)
    normal = rng.standard_normal(len(best.parameters))
    for share in (1, 0.5, 0.25):
        fit = likelihood.maximize(best.parameters + share * entrant.spread @ normal, 0)
        if fit.loss - best.loss < normal @ normal + 1:
            return fit
    return best
