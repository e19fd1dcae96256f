"""Kriging that is refitted at every step of a study, and so as cheaply as can be.

The winning kernel's parameters are searched again when a few runs have come in, and those of all
kernels when many have. In between, only the data change.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distopt.gp.autoregressive import can_stack, conditioned, regressors
from distopt.gp.dataset import Sample, centre_and_scale
from distopt.gp.fitted import WHOLE, Frame, Surface
from distopt.gp.heteroscedastic import Loudness, learn_loudness
from distopt.gp.likelihood import NOISE, ROUGHNESS, Fit, Likelihood
from distopt.gp.rotated import Turned, principal_axes
from distopt.gp.selection import WARM_STEPS, Contest, Entrant, Recipe
from distopt.gp.shift import Shifted
from distopt.gp.warping import Versions, Warps, exact_warps, ratio_warps
from distopt.util.arrays import Array, Indices

REFIT = 0.05  # the share of new runs after which the winner is refitted
CONTEST = 0.2  # and after which every kernel is
WARP_FROM = 5  # points for each variable, before a level on top of another has a warp of its own


class Fitter:
    def __init__(
        self, levels: Indices, recipes: Sequence[Recipe], noisy: bool, warps: Warps = Versions.plain
    ) -> None:
        self._contest, self._noisy, self._warps = Contest(recipes, levels), noisy, warps
        self._refitted = self._contested = -np.inf
        self._levels = levels
        self._loudness: Loudness | None = None
        self._last: Surface | None = None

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
        points, last = sample.X, self._last
        sample = replace(sample.rescaled(centre, scale), X=frame(points))
        if not self._noisy:
            sample = replace(sample, count=np.ones(len(sample)), sd=np.zeros(len(sample)))
        below = lower.posterior if lower and can_stack(lower.posterior, sample.X) else None
        F = None if below is None else regressors(below, sample.X)
        few = below is not None and len(sample) < WARP_FROM * (sample.X.shape[1] + 1)
        warps = ratio_warps if few and self._warps is exact_warps else self._warps
        versions, nugget = warps(sample, -centre / scale), NOISE if self._noisy else ROUGHNESS
        loudness = self._loudness_at(sample.X)

        def likelihood(entrant: Entrant) -> Likelihood:
            own, kernel = versions if entrant.warped else None, entrant.kernel
            if entrant.turned and last:
                kernel = Turned(kernel, principal_axes(last, points, frame, self._levels))
            if isinstance(kernel, Shifted) and below:
                kernel = kernel.over(below)
            return Likelihood(kernel, sample, nugget, loudness=loudness, F=F, versions=own)

        def surface_of(fit: Fit) -> Surface:
            y, slopes = versions.values[:, fit.version], versions.slopes[:, fit.version]
            posterior = conditioned(fit, below, sample.X, y, fit.noise * loudness / sample.count)
            warp = versions.last if fit.version else None
            return Surface(fit, posterior, frame, centre, scale, slopes, self._loudness, warp)

        if age - self._contested >= CONTEST * len(sample):
            self._contested = self._refitted = age
            fit = self._contest.hold(likelihood)
            if self._noisy and self._relearned_loudness(sample, surface_of(fit)):
                loudness = self._loudness_at(sample.X)
                fit = self._contest.hold(likelihood, restarts=False)
        else:
            due, winner = age - self._refitted >= REFIT * len(sample), self._contest.winner
            self._refitted = age if due else self._refitted
            fit = winner.search(likelihood(winner), WARM_STEPS if due else 0)
        self._last = surface_of(fit if rng is None else self._contest.draw(likelihood, rng))
        return self._last

    def _relearned_loudness(self, sample: Sample, surface: Surface) -> bool:
        """False if the noise was constant, and still is."""
        warped = replace(sample, y=surface.posterior.y, sd=sample.sd * surface.slopes)
        before, self._loudness = self._loudness, learn_loudness(warped, surface.posterior)
        return bool(before or self._loudness)

    def _loudness_at(self, X: Array) -> Array:
        return np.ones(len(X)) if self._loudness is None else self._loudness(X)
