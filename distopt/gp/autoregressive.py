"""The autoregressive model: upper(x) = beta + rho * lower(x) + difference(x).

It is that of Kennedy and O'Hagan (2000), fitted level by level as in Le Gratiet (2013).
The lower level's posterior enters the upper one's prior, covariance and all, so the designs need
not be nested and either level may be noisy.
"""

from dataclasses import dataclass

import numpy as np

from distopt.gp.posterior import Covariance, Posterior
from distopt.util.arrays import Array


@dataclass(frozen=True)
class Autoregressive:
    difference: Covariance
    lower: Posterior
    rho: float

    def __call__(self, A: Array, B: Array) -> Array:
        return self.difference(A, B) + self.rho**2 * self.lower.covariance(A, B)

    def diagonal(self, X: Array) -> Array:
        return self.difference.diagonal(X) + (self.rho * self.lower.predict(X)[1]) ** 2

    def posterior(self, X: Array, y: Array, noise: Array) -> Posterior:
        return Posterior(self, X, y, noise, lambda Z: regressors(self.lower, Z))


def regressors(lower: Posterior, X: Array) -> Array:
    F = np.ones((len(X), 2))
    F[:, 1] = lower.remembered_mean(X)
    return F


def of_run(top: Posterior, depth: int, x: Array, noise: float, B: Array) -> tuple[float, Array]:
    """For a run at the one row `x`, `depth` levels below the `top`: its variance, and its
    covariance with the top's means at B."""
    if not depth:
        covariance = top.covariance(x, np.vstack([x, B]))[0]
        return max(float(covariance[0]), 0) + noise, covariance[1:]
    if not isinstance(prior := top.prior, Autoregressive):
        return noise, np.zeros(len(B))
    variance, covariance = of_run(prior.lower, depth - 1, x, noise, np.vstack([top.X, B]))
    variance, covariance = top.of_other(variance, prior.rho * covariance, B)
    return max(variance, noise), covariance


def can_regress_on(lower: Posterior, X: Array) -> bool:
    """Finding rho takes three points, at which the lower level is not the same."""
    return len(X) >= 3 and bool(np.ptp(lower.mean(X)) > 1e-9)


def conditioned(
    own: Covariance, lower: Posterior | None, X: Array, y: Array, noise: Array
) -> Posterior:
    """The posterior of a level whose own kernel has been fitted."""
    if lower is None:
        return Posterior(own, X, y, noise)
    rho = Posterior(own, X, y, noise, lambda Z: regressors(lower, Z)).beta[1]
    return Autoregressive(own, lower, float(rho)).posterior(X, y, noise)
