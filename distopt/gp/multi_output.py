"""One Gaussian process for many outputs that share a kernel, around one of its points.

It models the differences from that point, the centre, so the unknown mean drops out and points
that crowd around the centre lose no digits. All outputs share one Cholesky factor.

Z  the points' offsets from the centre, which is row 0
Y  their outputs, a column for each
g  the variogram, 1 - correlation, of a rational quadratic kernel at the squared distance s
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from distopt.gp.posterior import cholesky
from distopt.util.arrays import Array, Mask

SHAPE = 2.0  # of the rational quadratic; infinity would be the Gaussian kernel
JITTER = 1e-11
EVALUATIONS = 12  # of the likelihood
INDEPENDENT = 2.0  # the outputs of a curve move together, and count as so many in the likelihood
# Normal priors on the logs of parameters, as (mean, sd).
TREND = -1.0, 2.0
REMOTE = -5.0, 4.0
NOISE = {True: (-6.0, 5.0), False: (-24.0, 7.0)}  # an exact solver still has round-off


@dataclass(frozen=True, eq=False)
class MultiOutputGP:
    Z: Array
    Y: Array
    weights: Array  # of each column's square in a distance: 1 / length ** 2
    trend: Array  # the prior variance of the slope along each column
    nugget: Array  # of each point
    loss: float = 0.0  # minus the log posterior of those
    known_scatter: Array | None = None

    @cached_property
    def _whitener(self) -> Array:
        g = _variogram(self._squares(self.Z))[0]
        return _inverse_factor(_of_differences(g, self.Z * self.trend @ self.Z.T, self.nugget))

    @cached_property
    def _coefficients(self) -> Array:
        return np.asarray(self._whitener.T @ (self._whitener @ (self.Y[1:] - self.Y[0])))

    @cached_property
    def scatter(self) -> Array:
        """S, such that the outputs' covariance at a point is S'S times `predict`'s variance."""
        if self.known_scatter is not None:
            return self.known_scatter
        return np.asarray(self._whitener @ (self.Y[1:] - self.Y[0]) / np.sqrt(len(self.Y) - 1))

    @property
    def typical_nugget(self) -> float:
        """That of a run to come."""
        return float(np.median(self.nugget[:3]))

    def predict(self, Z: Array) -> tuple[Array, Array]:
        """The means of the outputs, and the variance that they share."""
        g = _variogram(self._squares(Z))[0]
        k = self._covariances(Z, g)
        prior = 2 * g[:, 0] + Z**2 @ self.trend + self.nugget[0]
        variance = prior - np.square(k @ self._whitener.T).sum(axis=1)
        return self.Y[0] + k @ self._coefficients, np.maximum(variance, JITTER * prior + 1e-30)

    def linearized(self, Z: Array) -> tuple[Array, Array]:
        """The means, and their Jacobian at each row: (rows, outputs, columns)."""
        g, slope = _variogram(self._squares(Z))
        means = self.Y[0] + self._covariances(Z, g) @ self._coefficients
        return means, self._coefficients.T @ self._gradients(Z, slope)

    def gradient_covariance(self) -> Array:
        """It is that of an output's gradient at the centre, in units of `predict`'s variance."""
        known = self._known_gradient
        return np.asarray(np.diag(self.weights + self.trend) - known.T @ known)

    def gradient_gains(self, Z: Array, nugget: Array) -> Array:
        """For a run at each row, the u such that it takes uu' off `gradient_covariance`."""
        g, slope = _variogram(self._squares(Z))
        prior = (2 * slope[:, :1] * self.weights + self.trend) * Z
        covariance = prior - self._covariances(Z, g) @ self._whitener.T @ self._known_gradient
        return np.asarray(covariance / np.sqrt(self.predict(Z)[1] + nugget)[:, None])

    def covariance(self, Z: Array) -> Array:
        """Between the rows, in the units of `predict`'s variance."""
        g, scaled = _variogram(self._squares(Z))[0], Z * np.sqrt(self.weights)
        among = _variogram(cdist(scaled, scaled, "sqeuclidean"))[0]
        prior = g[:, :1] + g[:, 0] - among + Z * self.trend @ Z.T + self.nugget[0]
        known = self._covariances(Z, g) @ self._whitener.T
        return np.asarray(prior - known @ known.T)

    def with_pending(self, Z: Array) -> "MultiOutputGP":
        """The Kriging believer: as if runs at these rows had come back as predicted."""
        nugget = np.append(self.nugget, np.full(len(Z), self.typical_nugget))
        Z, Y = np.vstack([self.Z, Z]), np.vstack([self.Y, self.predict(Z)[0]])
        return replace(self, Z=Z, Y=Y, nugget=nugget, known_scatter=self.scatter)

    def _squares(self, Z: Array) -> Array:
        scale = np.sqrt(self.weights)
        return np.asarray(cdist(Z * scale, self.Z * scale, "sqeuclidean"))

    @cached_property
    def _from_centre(self) -> Array:
        return _variogram(self.Z[1:] ** 2 @ self.weights)[0]

    @cached_property
    def _known_gradient(self) -> Array:
        slope = _variogram(self._squares(self.Z[:1]))[1]
        return np.asarray(self._whitener @ self._gradients(self.Z[:1], slope)[0])

    def _covariances(self, Z: Array, g: Array) -> Array:
        linear = Z * self.trend @ self.Z[1:].T
        return np.asarray(g[:, :1] + self._from_centre - g[:, 1:] + linear + self.nugget[0])

    def _gradients(self, Z: Array, slope: Array) -> Array:
        of_g = 2 * slope[..., None] * (Z[:, None] - self.Z) * self.weights
        return np.asarray(of_g[:, :1] - of_g[:, 1:] + self.trend * self.Z[1:])


def fitted(
    Z: Array, Y: Array, numeric: Mask, remoteness: Array, noise: Array, noisy: bool
) -> MultiOutputGP:
    """With the likeliest parameters, from at least two points.

    Only `numeric` columns have a trend; the others are indicators. The nugget is a multiple of
    `remoteness`, which lets far points count for less, plus a multiple of `noise`.
    """
    likelihood = Likelihood(Z, Y, numeric, np.array([remoteness, noise]))
    # Two levels or choices may be anything from unrelated to the same.
    lengths = [(np.log(numeric.sum() or 1) / 2 - 0.7, 1.0) if n else (1.0, 1.5) for n in numeric]
    mean, sd = np.array([*lengths, TREND, REMOTE, NOISE[noisy]]).T

    def loss(scores: Array) -> tuple[float, Array]:
        try:
            value, gradient = likelihood(mean + sd * scores)
        except np.linalg.LinAlgError:
            return 1e12, np.zeros(len(scores))
        return value + float(scores @ scores) / 2, sd * gradient + scores

    def descend(start: Array) -> tuple[Array, float]:
        bounds, options = [(-4, 4)] * len(start), {"maxfun": EVALUATIONS, "ftol": 1e-4}
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        return found.x, float(found.fun)

    scores, least = descend(np.zeros(len(mean)))
    # The likelihood is flat in a noise that is far too small, so the search would not leave it.
    tries = [np.append(scores[:-1], score) for score in (1, 1.5, 2) if score > scores[-1] + 0.25]
    if tries and min(losses := [loss(start)[0] for start in tries]) < least:
        scores, least = descend(tries[np.argmin(losses)])
    return MultiOutputGP(Z, Y, *likelihood.parameters(mean + sd * scores), loss=least)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Restricted, with one variance for all outputs, which is profiled out."""

    Z: Array
    Y: Array
    numeric: Mask
    nuggets: Array  # a row for each term

    def parameters(self, logs: Array) -> tuple[Array, Array, Array]:
        """From the logs of the lengths, of the trend's variance, and of the nuggets' factors."""
        dim = len(self.numeric)
        nugget = np.exp(logs[dim + 1 :]) @ self.nuggets
        return np.exp(-2 * logs[:dim]), np.exp(logs[dim]) * self.numeric, nugget

    def __call__(self, logs: Array) -> tuple[float, Array]:
        """Minus its log, and the gradient of that."""
        Z, differences, n = self.Z, self.Y[1:] - self.Y[0], len(self.Y) - 1
        weights, trend, nugget = self.parameters(logs)
        scaled, linear = Z * np.sqrt(weights), Z * trend @ Z.T
        g, slope = _variogram(cdist(scaled, scaled, "sqeuclidean"))
        whitener = _inverse_factor(_of_differences(g, linear, nugget))
        white = whitener @ differences
        squares, solved = float(np.square(white).sum()) + 1e-300, whitener.T @ white
        value = n * np.log(squares) - 2 * np.log(whitener.diagonal()).sum()

        # The derivative by each entry of the points' own covariance, linear + nugget - g.
        W = np.empty((n + 1, n + 1))
        W[1:, 1:] = whitener.T @ whitener - n * solved @ solved.T / squares
        W[0, 1:] = W[1:, 0] = -W[1:, 1:].sum(axis=0)
        W[0, 0] = -W[0, 1:].sum()
        M = W * slope
        np.fill_diagonal(M, 0)
        of_lengths = 4 * (M.sum(axis=0) @ scaled**2 - (M @ scaled * scaled).sum(axis=0))
        of_nuggets = np.exp(logs[len(weights) + 1 :]) * (self.nuggets @ W.diagonal())
        gradient = np.concatenate([of_lengths, [(W * linear).sum()], of_nuggets])
        return INDEPENDENT / 2 * float(value), INDEPENDENT / 2 * gradient


def _variogram(squares: Array) -> tuple[Array, Array]:
    """g, and its derivative by the squared distance."""
    g = -np.expm1(-SHAPE * np.log1p(squares / (2 * SHAPE)))
    return g, (1 - g) / (2 + squares / SHAPE)


def _of_differences(g: Array, linear: Array, nugget: Array) -> Array:
    """The covariance of the other points' differences from the centre."""
    K: Array = g[1:, :1] + g[:1, 1:] - g[1:, 1:] + linear[1:, 1:] + nugget[0]
    np.fill_diagonal(K, K.diagonal() * (1 + JITTER) + nugget[1:])
    return K


def _inverse_factor(K: Array) -> Array:
    """Points that crowd, as pending ones do, may need more on the diagonal than their nugget."""
    return np.asarray(lapack.dtrtri(np.tril(cholesky(K, np.zeros(len(K)))), lower=True)[0])
