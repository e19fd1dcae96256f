"""A noisy level that has the mean of the one below, as when they differ in a sample count.

    upper(x) = lower(x) + offset + difference(x)

This is the autoregressive model with rho = 1 and next to nothing left to fit, so the runs of both
levels are pooled from the first. The offset is free: short runs often have a bias, and an interval
should not rest on their having none. The difference is as large as could have escaped the upper
level's runs so far. Only the ratio of the two noise variances is estimated.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.dataset import Dataset
from distopt.gp.fitted import FittedGP
from distopt.gp.kernels import Radial, matern52
from distopt.gp.likelihood import Fit
from distopt.gp.posterior import Posterior
from distopt.util.arrays import Array, Indices

RATIO_SD = 1.2  # of the prior of the log noise ratio, about that of the costs
SCORES = np.linspace(-3, 3, 13)  # at which that prior is summed
SMOOTHER = 3.0  # the difference's lengths, over those of a typical output
# Noise often soars with the output, faster than a model can see. So a value may also be off by this
# share of its height above the least.
SLACK = 0.05


@dataclass(frozen=True)
class Pooled:
    model: FittedGP
    chance: float  # of so poor a fit, if the levels do share their mean
    evidence: float  # the log Bayes factor against values that have nothing to do with the lower


@dataclass(frozen=True)
class SameMean(Autoregressive):
    def posterior(self, X: Array, y: Array, noise: Array) -> Posterior:
        return _AboutLower(self, X, y, noise)


class _AboutLower(Posterior):
    """Its prior mean is the lower level's posterior one."""

    def __init__(self, prior: SameMean, X: Array, y: Array, noise: Array) -> None:
        super().__init__(prior, X, y - prior.lower.mean(X), noise)
        self.y, self._same = y, prior

    def mean(self, X: Array) -> Array:
        return np.asarray(super().mean(X) + self._same.lower.mean(X))

    def remembered_mean(self, X: Array) -> Array:
        return np.asarray(super().remembered_mean(X) + self._same.lower.remembered_mean(X))

    def predict(self, X: Array) -> tuple[Array, Array]:
        mean, sd = super().predict(X)
        return mean + self._same.lower.remembered_mean(X), sd

    def with_pending(self, X: Array, noise: Array) -> Posterior:
        y, noise = np.append(self.y, self.mean(X)), np.append(self.noise, noise)
        return _AboutLower(self._same, np.vstack([self.X, X]), y, noise)


def in_units_of(model: FittedGP, fitted_to: Dataset, data: Dataset) -> tuple[Dataset, Array]:
    """`data` as `model` would have seen it, and the slopes of its warp there."""
    data, order = data.rescaled(model.centre, model.scale), np.argsort(fitted_to.y)
    known = fitted_to.rescaled(model.centre, model.scale).y[order]
    slopes = np.interp(data.y, known, model.slopes[order])
    y = np.interp(data.y, known, model.posterior.y[order])
    y += slopes * (data.y - np.clip(data.y, known[0], known[-1]))
    if model.warp:  # the others have no formula at hand
        y, slopes = model.warp(data.y), model.warp.slope(data.y)
    error = None if data.error is None else data.error * slopes
    return replace(data, X=model.frame(data.X), y=y, sd=data.sd * slopes, error=error), slopes


def pool(
    lower: FittedGP, data: Dataset, slopes: Array, ratio: float, choice_counts: Indices
) -> Pooled:
    """`data` is in the units of `lower`. `ratio` is the noise variance that is expected of it,
    relative to that of `lower`."""
    if warp := lower.warp:  # its bias goes with the noise
        warp = replace(warp, bias=ratio * warp.bias)
        data = replace(data, y=data.y + warp.bias / data.count)
    X, n, kernel = data.X, len(data), Radial(matern52, choice_counts)
    noise = lower.noise(lower.frame.low + lower.frame.width * X)
    ratios, log_prior = ratio * np.exp(RATIO_SD * SCORES), -(SCORES**2) / 2
    if data.error is not None and data.error.all():
        noise, expected = data.error**2 * data.count, noise
        ratio = math.exp(np.log(noise / expected).mean())
        noise, ratios, log_prior = noise / ratio, np.array([ratio]), np.zeros(1)
    unseen, theta = float(noise.min() / data.count.sum()), kernel.start + math.log(SMOOTHER)
    own = np.diag(noise / data.count) + unseen * kernel(theta, X, X)
    slack = (SLACK * (data.y - data.y.min())) ** 2
    below = lower.posterior.covariance(X, X) + np.diag(slack)

    # Contrasts are free of the offset.
    contrasts = np.linalg.qr(np.ones((n, 1)), mode="complete")[0][:, 1:]
    residuals = (data.y - lower.posterior.mean(X)) @ contrasts
    below, own = (contrasts.T @ K @ contrasts for K in (below, own))
    covariances = below + ratios[:, None, None] * own
    squares = np.array([residuals @ np.linalg.solve(K, residuals) for K in covariances])
    fits = -(squares + np.linalg.slogdet(covariances)[1]) / 2
    repeats = (data.count - 1).sum() if data.sd.any() else 0
    log_prior = log_prior - ((data.scatter / noise).sum() / ratios + repeats * np.log(ratios)) / 2
    log_prior -= logsumexp(log_prior)
    evidence = float(logsumexp(log_prior + fits))
    ratio = math.exp(np.exp(log_prior + fits - evidence) @ np.log(ratios))
    unrelated = -(n - 1) / 2 * (1 + math.log(max(data.y.var() * n / max(n - 1, 1), 1e-12)))

    difference = Fit(kernel, np.append(theta, 0), ratio * unseen, 0, 0.0)
    prior = SameMean(difference, lower.posterior, 1.0)
    posterior = prior.posterior(X, data.y, ratio * noise / data.count + slack)
    # Of the fit, only the noise is read. What seeds share is taken as plain noise here.
    whole = lower.fit.noise + (lower.shared.offset + lower.shared.deviation if lower.shared else 0)
    fit = replace(lower.fit, variance=lower.fit.variance * ratio * whole / lower.fit.noise)
    model = replace(lower, fit=fit, posterior=posterior, slopes=slopes, shared=None, warp=warp)
    chance = float(np.exp(log_prior) @ chdtrc(max(n - 1, 1), squares))
    return Pooled(model, chance, evidence - unrelated)
