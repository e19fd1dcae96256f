"""Kriging that is refitted at every step of a study, and so as cheaply as can be.

The winning kernel's parameters are searched again when a few runs have come in, and those of all
kernels when many have. In between, only the data change.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distopt.gp import common_seeds
from distopt.gp.autoregressive import can_regress_on, conditioned, regressors
from distopt.gp.common_seeds import WithSharedNoise
from distopt.gp.dataset import Dataset, centre_and_scale
from distopt.gp.fitted import WHOLE, FittedGP, Frame
from distopt.gp.heteroscedastic import HeteroscedasticNoise, fit_heteroscedastic
from distopt.gp.known_noise import FREEDOM, KnownNoise
from distopt.gp.likelihood import NOISE, ROUGHNESS, Fit, Likelihood
from distopt.gp.mapped import of_logarithms
from distopt.gp.rotated import principal_axes, rotated
from distopt.gp.selection import WARM_STEPS, Candidate, KernelSpec, ModelSelection
from distopt.gp.shift import ShiftKernel
from distopt.gp.warping import Warpings, Warps, exact_warps, ratio_warps
from distopt.util.arrays import Array, Indices

REFIT = 0.05  # the share of new runs after which the winner is refitted
RESELECT = 0.2  # and after which every kernel is
WELL_KNOWN = 40  # exact points, past which the parameters settle and each point counts twice
FORESEEN = 1e-5  # the sd, as a share of the values', below which a model needs no run at a point
WARP_FROM = 5  # points for each variable, before a level on top of another has a warp of its own


class Fitter:
    def __init__(
        self,
        choice_counts: Indices,
        specs: Sequence[KernelSpec],
        noisy: bool,
        warps: Warps = Warpings.plain,
        seeded: bool = False,
        zeros: Array | None = None,
        keep_if_right: bool = False,
    ) -> None:
        """`seeded`: the data will come with their seeds. `zeros` is for `of_logarithms`.
        With `keep_if_right`, a model is kept as it is for as long as it foresees the data."""
        self._zeros = np.full(len(choice_counts), np.nan) if zeros is None else zeros
        specs = [s for s in specs if not (s.logarithmic and np.isnan(self._zeros).all())]
        self._selection = ModelSelection(specs, choice_counts, common_seeds.START[: 3 * seeded])
        self._noisy, self._warps, self._keep_if_right = noisy, warps, keep_if_right
        self._refitted = self._selected = -np.inf
        self._choice_counts = choice_counts
        self._heteroscedastic: HeteroscedasticNoise | None = None
        self._last: FittedGP | None = None

    def fit(
        self,
        data: Dataset,
        age: int,
        frame: Frame = WHOLE,
        lower: FittedGP | None = None,
        rng: np.random.Generator | None = None,
    ) -> FittedGP:
        """`age` is the number of runs so far; it tells how much of the data can be new.

        With `rng`, the kernel and its parameters are not the likeliest but a draw from their
        posterior. Noisy data leave them in doubt, and a model that forgets it is too sure.
        """
        points, last = data.X, self._last
        if last and self._keep_if_right and lower is None and _foresaw(last, data):
            self._refitted = self._selected = age
            return last
        centre, scale = centre_and_scale(data.y)
        data = replace(data.rescaled(centre, scale), X=frame(points))
        if not self._noisy:
            data = replace(data, count=np.ones(len(data)), sd=np.zeros(len(data)))
        below = lower.posterior if lower and can_regress_on(lower.posterior, data.X) else None
        F = None if below is None else regressors(below, data.X)
        few = below is not None and len(data) < WARP_FROM * (data.X.shape[1] + 1)
        warps = ratio_warps if few and self._warps is exact_warps else self._warps
        warpings, nugget = warps(data, -centre / scale), NOISE if self._noisy else ROUGHNESS
        relative_noise = self._relative_noise(data.X)
        if known := KnownNoise.of(data, self._choice_counts > 0) if self._noisy else None:
            warpings, nugget = Warpings.plain(data), known.nugget  # a warp would bend the errors
            relative_noise, self._heteroscedastic = known.relative, known.elsewhere

        def likelihood(candidate: Candidate) -> Likelihood:
            own, kernel = warpings if candidate.warped else None, candidate.kernel
            if candidate.rotated and last:
                kernel = rotated(kernel, principal_axes(last, points, frame, self._choice_counts))
            if candidate.logarithmic:
                kernel = of_logarithms(kernel, frame(self._zeros))
            if isinstance(kernel, ShiftKernel) and below:
                kernel = kernel.over(below)
            if data.seeds is not None:
                kernel = WithSharedNoise(kernel, self._choice_counts, data, relative_noise)
            found = Likelihood(
                kernel, data, nugget, relative_noise=relative_noise, F=F, warpings=own
            )
            return found.given_noise(known.variance, FREEDOM) if known else found

        def fitted(fit: Fit) -> FittedGP:
            y, slopes = warpings.values[:, fit.warping], warpings.slopes[:, fit.warping]
            noise, shared = fit.noise * relative_noise / data.count, None
            if isinstance(fit.kernel, WithSharedNoise):
                shared, covariance = fit.kernel.fitted(fit.theta, fit.variance, data.X)
                noise = covariance + np.diag(noise)
            posterior = conditioned(fit, below, data.X, y, noise)
            warp = warpings.function(fit.warping)
            return FittedGP(
                fit, posterior, frame, centre, scale, slopes, self._heteroscedastic, warp, shared
            )

        size = max(len(data), age / 4)  # in a long study, few new runs change a bounded view
        if not self._noisy:
            size += max(len(data) - WELL_KNOWN, 0)
        if age - self._selected >= RESELECT * size:
            self._selected = self._refitted = age
            fit = self._selection.select(likelihood)
            if self._noisy and not known and self._refit_heteroscedastic(data, fitted(fit)):
                relative_noise = self._relative_noise(data.X)
                fit = self._selection.select(likelihood, restarts=False)
        else:
            due, winner = age - self._refitted >= REFIT * size, self._selection.winner
            self._refitted = age if due else self._refitted
            fit = winner.search(likelihood(winner), WARM_STEPS if due else 0)
        self._last = fitted(fit if rng is None else self._selection.draw(likelihood, rng))
        return self._last

    def _refit_heteroscedastic(self, data: Dataset, model: FittedGP) -> bool:
        """False if the noise was constant, and still is."""
        warped = replace(data, y=model.posterior.y, sd=data.sd * model.slopes)
        white = model.fit.noise * self._relative_noise(data.X) / data.count
        found = fit_heteroscedastic(warped, model.posterior, self._choice_counts > 0, white)
        before, self._heteroscedastic = self._heteroscedastic, found
        return bool(before or self._heteroscedastic)

    def _relative_noise(self, X: Array) -> Array:
        return np.ones(len(X)) if self._heteroscedastic is None else self._heteroscedastic(X)


def _foresaw(model: FittedGP, data: Dataset) -> bool:
    """Whether the model knew all these values, as it does on a plane or a power law."""
    for rows in (slice(-1, None), slice(None)):  # one row mostly shows that it did not
        mean, sd = model.predict(data.X[rows])
        if sd.max() > FORESEEN or (np.abs(model.own(data.y[rows]) - mean) > sd).any():
            return False
    return True
