"""Fits a kernel's parameters by restricted maximum likelihood, under their priors.

The model of the means at n distinct points, from N runs in all, is

    y ~ Normal(F beta, variance * (K(theta) + diag(nugget * relative_noise / count)))

F                n by p, the trend's regressors; a column of ones unless given
relative_noise   the noise variance at each point, relative to the others

beta and the variance have closed forms and are concentrated out. The scatter of the replicates
enters as in Binois, Gramacy and Ludkovski (2018). Only theta and the log nugget are searched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from distopt.gp.dataset import Dataset
from distopt.gp.kernels import Kernel
from distopt.gp.posterior import cholesky
from distopt.gp.warping import Warpings
from distopt.util.arrays import Array

LEAST_SQUARES = 1e-20  # keeps the logarithm finite on a constant
LEAST_SQUARES_ON_TREND = 0.01  # a trend may pass through three standardized values by luck


@dataclass(frozen=True)
class Nugget:
    """A normal prior on the log of the noise variance over the kernel's variance."""

    mean: float
    sd: float
    low: float
    high: float


NO_NOISE = Nugget(-26.0, 1.0, -26.0, -26.0)
ROUGHNESS = Nugget(-20.0, 6.0, -27.0, 0.0)  # an exact simulator, with what the kernel cannot follow
NOISE = Nugget(-4.0, 2.0, -18.0, 5.0)
ANY_NOISE = Nugget(-8.0, 8.0, -26.0, 5.0)


@dataclass(frozen=True)
class Fit:
    kernel: Kernel
    parameters: Array  # theta, then the log nugget
    variance: float
    warping: int  # which warping of y explained the data best
    loss: float

    @cached_property
    def theta(self) -> Array:
        return self.parameters[:-1]

    @property
    def noise(self) -> float:
        """The variance of one run, where the relative noise is 1."""
        return self.variance * math.exp(self.parameters[-1])

    def __call__(self, A: Array, B: Array) -> Array:
        return self.variance * self.kernel(self.theta, A, B)

    def diagonal(self, X: Array) -> Array:
        return self.variance * self.kernel.diagonal(self.theta, X)


class Likelihood:
    """`warpings` are transformations of the data to choose from. One factorization serves them
    all, so the choice is nearly free."""

    def __init__(
        self,
        kernel: Kernel,
        data: Dataset,
        nugget: Nugget,
        *,
        relative_noise: Array | float = 1.0,
        F: Array | None = None,
        warpings: Warpings | None = None,
    ) -> None:
        self.kernel, self.nugget, self.X = kernel, nugget, data.X
        self.warpings = warpings or Warpings.plain(data)
        self.F = np.ones((len(data), 1)) if F is None else F
        self.weights = relative_noise / data.count
        self.scatter = (data.scatter / relative_noise) @ self.warpings.slopes**2
        # Repeats that tie exactly would claim that there is no noise anywhere.
        self.repeats = float((data.count - 1).sum()) if data.sd.any() else 0.0
        self.freedom = max(len(data) + self.repeats - self.F.shape[1], 1)
        self.least = LEAST_SQUARES if F is None else LEAST_SQUARES_ON_TREND

    def given_noise(self, variance: float, freedom: int) -> "Likelihood":
        """Adds the evidence of so many repeats that showed this noise variance."""
        self.scatter = self.scatter + freedom * variance
        self.repeats, self.freedom = self.repeats + freedom, self.freedom + freedom
        return self

    def maximize(self, start: Array | None = None, steps: int = 100) -> Fit:
        """The best fit within `steps` evaluations from `start`, or from the priors' centre."""
        low, high = np.transpose([*self.kernel.bounds, (self.nugget.low, self.nugget.high)])
        if start is None:
            start = np.append(self.kernel.start, self.nugget.mean)
        start = np.clip(start, low, high)
        if not steps:
            return self._fit(start)[0]
        fits: list[Fit] = []
        scale = math.sqrt(len(self.X))  # L-BFGS-B's first step is as long as the gradient

        def loss(parameters: Array) -> tuple[float, Array]:
            fit, gradient = self.evaluate(parameters.copy())
            fits.append(fit)
            return (fit.loss - fits[0].loss) / scale, gradient / scale

        options = {"maxfun": steps, "maxls": 6, "ftol": 2e-3 / scale, "gtol": 0.03 / scale}
        minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(low, high), options=options
        )  # type: ignore[call-overload]
        return min(fits, key=lambda fit: fit.loss)

    def spread(self, parameters: Array) -> Array:
        """A root of the inverse of the loss's curvature, which near the optimum is the covariance
        of the parameters' posterior."""
        step, gradient = 0.05, self.evaluate(parameters)[1]
        moved = parameters + step * np.eye(len(parameters))
        hessian = np.array([self.evaluate(row)[1] - gradient for row in moved]) / step
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return np.asarray(axes / np.sqrt(np.maximum(curvatures, 0.5)))

    def evaluate(self, parameters: Array) -> tuple[Fit, Array]:
        """The fit at these parameters, and the gradient of its loss."""
        fit, gradient = self._fit(parameters)
        return fit, gradient()

    def _fit(self, parameters: Array) -> tuple[Fit, Callable[[], Array]]:
        theta, log_nugget = parameters[:-1], parameters[-1]
        nugget = math.exp(log_nugget)
        K, pullback = self.kernel.with_pullback(theta, self.X)
        L = cholesky(K, nugget * self.weights)
        M = lapack.dtrtri(L, lower=1)[0]
        log_volume = np.log(L.diagonal()).sum()
        for column in self.F.T:  # Gram-Schmidt: M then whitens y and removes its trend
            direction = M @ column
            length = math.sqrt(direction @ direction)
            M = M - np.outer(direction / length**2, direction @ M)
            log_volume += math.log(length)
        residuals = M @ self.warpings.values
        squares = (residuals**2).sum(axis=0) + self.scatter / nugget + self.least
        misfits = self.freedom / 2 * np.log(squares) + self.warpings.costs
        warping = int(misfits.argmin())
        variance = float(squares[warping] / self.freedom)

        penalty, by_prior = self.kernel.penalty(theta)
        off = (log_nugget - self.nugget.mean) / self.nugget.sd
        loss = misfits[warping] + log_volume + self.repeats * log_nugget / 2 + penalty + off**2 / 2

        def gradient() -> Array:
            alpha = residuals[:, warping] @ M
            W = (M.T @ M - np.outer(alpha, alpha / variance)) / 2
            by_nugget = nugget * W.diagonal() @ self.weights
            by_nugget += (self.repeats - self.scatter[warping] / nugget / variance) / 2
            return np.append(pullback(W) + by_prior, by_nugget + off / self.nugget.sd)

        return Fit(self.kernel, parameters, variance, warping, float(loss)), gradient
