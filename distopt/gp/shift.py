"""A kernel for the difference between two levels whose features lie in slightly different places.

A coarse mesh often moves a valley or a resonance, which space mapping (Bandler et al. 1994)
corrects by a shift of the inputs. To first order, a small random shift adds a random multiple of
each slope of the cheap level. The log of their variance ends theta.
"""

import numpy as np

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.gradients import with_gradients
from distopt.gp.kernels import Kernel, Pullback
from distopt.gp.memo import Memo
from distopt.gp.posterior import Posterior
from distopt.util.arrays import Array, Indices

LOG_VARIANCE, PRIOR_SD = -3.0, 3.0


class ShiftKernel:
    """Until it is put `over` a level it is `kernel`, with one idle parameter."""

    def __init__(
        self, kernel: Kernel, choice_counts: Indices, cheap: Posterior | None = None
    ) -> None:
        self._kernel, self._choice_counts, self._cheap = kernel, choice_counts, cheap
        self.start = np.append(kernel.start, LOG_VARIANCE)
        self.bounds = [*kernel.bounds, (-12.0, 12.0)]
        self._memo = Memo[Array]()  # one prediction asks for the same slopes several times

    def over(self, lower: Posterior) -> "ShiftKernel":
        """The slopes are the cheapest level's: it has most runs, and slopes of slopes are slow."""
        while isinstance(lower.prior, Autoregressive):
            lower = lower.prior.lower
        return ShiftKernel(self._kernel, self._choice_counts, lower)

    def __call__(self, theta: Array, A: Array, B: Array) -> Array:
        shift = np.exp(theta[-1]) * self._slopes(A) @ self._slopes(B).T
        return np.asarray(self._kernel(theta[:-1], A, B) + shift)

    def diagonal(self, theta: Array, X: Array) -> Array:
        shift = np.exp(theta[-1]) * (self._slopes(X) ** 2).sum(axis=1)
        return np.asarray(self._kernel.diagonal(theta[:-1], X) + shift)

    def with_pullback(self, theta: Array, X: Array) -> tuple[Array, Pullback]:
        values, pullback = self._kernel.with_pullback(theta[:-1], X)
        shift = np.exp(theta[-1]) * self._slopes(X) @ self._slopes(X).T
        return values + shift, lambda W: np.append(pullback(W), (W * shift).sum())

    def penalty(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self._kernel.penalty(theta[:-1])
        off = (theta[-1] - LOG_VARIANCE) / PRIOR_SD
        return value + off**2 / 2, np.append(gradient, off / PRIOR_SD)

    def _slopes(self, X: Array) -> Array:
        return self._memo(self._computed_slopes, X)

    def _computed_slopes(self, X: Array) -> Array:
        numbers = np.flatnonzero(self._choice_counts == 0)
        if self._cheap is None or not len(numbers):
            return np.zeros((len(X), 1))
        return with_gradients(self._cheap.mean, X, numbers, np.ones(len(numbers)))[1]
