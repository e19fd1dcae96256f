"""A Gaussian process with a linear trend, conditioned on data.

L   the Cholesky factor of the data's covariance, noise included
F   the trend's regressors, a row for each point
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from distopt.gp.memo import Memo
from distopt.util.arrays import Array


class Covariance(Protocol):
    def __call__(self, A: Array, B: Array) -> Array: ...

    def diagonal(self, X: Array) -> Array: ...


def constant(X: Array) -> Array:
    return np.ones((len(X), 1))


def cholesky(K: Array, noise: Array) -> Array:
    """The factor of K plus the noise, with more on the diagonal where round-off needs it."""
    if noise.ndim == 2:
        K, noise = K + noise, np.zeros(len(K))
    diagonal = K.diagonal().copy()
    for jitter in (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4):
        np.fill_diagonal(K, diagonal * (1 + jitter) + noise)
        L, failed = lapack.dpotrf(K.T, lower=1)
        if not failed:
            return np.asarray(L)
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


class Posterior:
    """`noise` is the variance of each y, or their covariance matrix. Predictions are of the true
    mean, without noise."""

    def __init__(
        self,
        prior: Covariance,
        X: Array,
        y: Array,
        noise: Array,
        trend: Callable[[Array], Array] = constant,
    ) -> None:
        self.prior, self.X, self.y, self.noise, self.trend = prior, X, y, noise, trend
        self._whiten = lapack.dtrtri(cholesky(prior(X, X), noise), lower=1)[0]  # L^-1
        self._Q, R = np.linalg.qr(self._whiten @ trend(X))
        self._R_inverse = np.linalg.inv(R)
        white = self._whiten @ y
        self.beta = self._R_inverse @ (self._Q.T @ white)
        self._alpha = (white - self._Q @ (self._Q.T @ white)) @ self._whiten
        self._memo = Memo[tuple[Array, Array, Array]]()

    @property
    def beta_sd(self) -> Array:
        return np.asarray(np.linalg.norm(self._R_inverse, axis=1))

    def mean(self, X: Array) -> Array:
        return np.asarray(self.trend(X) @ self.beta + self.prior(X, self.X) @ self._alpha)

    def remembered_mean(self, X: Array) -> Array:
        """The same, for a level above, which goes on to ask for covariances at these rows."""
        return self._parts(X)[0]

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean, explained, of_trend = self._parts(X)
        prior = self.prior.diagonal(X)
        variance = prior - np.einsum("ij,ij->j", explained, explained) + (of_trend**2).sum(axis=0)
        return mean, np.sqrt(np.maximum(variance, 1e-16 * prior))

    def covariance(self, A: Array, B: Array) -> Array:
        _, explained, of_trend = parts = self._parts(A)
        _, explained_B, of_trend_B = parts if B is A else self._parts(B)
        return np.asarray(self.prior(A, B) - explained.T @ explained_B + of_trend.T @ of_trend_B)

    def with_pending(self, X: Array, noise: Array) -> "Posterior":
        """The Kriging believer: as if runs at X had come back as predicted. The mean is the same,
        and the variance near X is less. If the noise is a matrix, `noise` has their rows of it."""
        if not len(X):
            return self
        y, known = np.append(self.y, self.mean(X)), len(self.y)
        if noise.ndim == 2:
            cross = noise[:, :known]
            y[known:] += cross @ self._alpha
            noise = np.block([[self.noise, cross.T], [noise]])
        else:
            noise = np.append(self.noise, noise)
        return Posterior(self.prior, np.vstack([self.X, X]), y, noise, self.trend)

    def of_runs(self, X: Array, shared: Array) -> tuple[Array, Array]:
        """For runs at X whose noise has the covariance `shared` with that of the data: their
        covariance with the means at X, and what is to be added to their noise to give their own."""
        prior, (_, explained, of_trend) = self.prior(X, X), self._parts(X)
        white = self._whiten @ shared.T
        own, own_trend = explained + white, of_trend - self._Q.T @ white
        cross = prior - own.T @ explained + own_trend.T @ of_trend
        return cross, prior - own.T @ own + own_trend.T @ own_trend

    def of_other(self, variance: float, covariance: Array, B: Array) -> tuple[float, Array]:
        """For a quantity that has this prior variance, and this prior covariance with the means at
        the data and then at B: its posterior variance, and its covariance with the means at B."""
        _, explained, of_trend = self._parts(B)
        white = self._whiten @ covariance[: len(self.X)]
        own_trend = -self._Q.T @ white
        at_B = covariance[len(self.X) :] - white @ explained + own_trend @ of_trend
        return float(variance - white @ white + own_trend @ own_trend), at_B

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each y as the others predict it, and the error's sd with noise (Dubrule 1983)."""
        projected = self._whiten - self._Q @ (self._Q.T @ self._whiten)
        precision = np.maximum((projected**2).sum(axis=0), 1e-300)
        return self.y - self._alpha / precision, precision**-0.5

    def _parts(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, and the factors of what the data explain and of the trend's own variance.

        A level above asks about the same arrays several times, so the last few are remembered.
        """
        return self._memo(self._computed_parts, X)

    def _computed_parts(self, X: Array) -> tuple[Array, Array, Array]:
        F, cross = self.trend(X), self.prior(X, self.X)
        mean = F @ self.beta + cross @ self._alpha
        explained = blas.dtrmm(1.0, self._whiten, cross.T, lower=1, overwrite_b=1)
        return mean, explained, (F @ self._R_inverse).T - self._Q.T @ explained
