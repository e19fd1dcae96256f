"""Model selection: the likeliest of several kernels for one output, less a penalty for each."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import softmax

from distopt.gp.additive import Additive
from distopt.gp.kernels import Kernel, Profile, Radial, gaussian, matern52
from distopt.gp.likelihood import Fit, Likelihood
from distopt.gp.linear import Linear
from distopt.gp.mapped import ordinal
from distopt.gp.polynomial import Polynomial
from distopt.gp.shift import ShiftKernel
from distopt.util.arrays import Array, Indices

WARM_STEPS = 12  # evaluations of the likelihood, from the last fit
FRESH_STEPS = 30  # and from a fresh start
FRESH_NUGGET = -8.0  # its log: high enough for the likelihood to feel which way to go
FAR_BEHIND = 1e-3  # the posterior probability of such a candidate
ANGLE_PENALTY = 0.25  # in log likelihood, for each angle of a rotated kernel


@dataclass(frozen=True)
class KernelSpec:
    build: Callable[[Indices], Kernel]
    penalty: float = 0.0  # in log likelihood, for its extra parameters
    # A warp would hide a polynomial or a sum, and a search that has chosen one does not go back.
    warped: bool = True
    lift: float = 0.0  # how far above their priors the parameters past the lengths start
    most_variables: float = math.inf
    rotated: bool = False  # to the axes of the last fit
    logarithmic: bool = False  # in the variables that are positive

    def suits(self, choice_counts: Indices) -> bool:
        return len(choice_counts) <= self.most_variables and (
            not self.rotated or _angles(choice_counts) > 0
        )


def _angles(choice_counts: Indices) -> int:
    """How many it takes to turn the numbers' axes."""
    return math.comb(int((choice_counts == 0).sum()), 2)


def _with_trend(profile: Profile, choice_counts: Indices) -> Kernel:
    return Polynomial(Radial(profile, choice_counts))


def _with_plane(choice_counts: Indices) -> Kernel:
    return Linear(Radial(matern52, choice_counts))


def _shifted(choice_counts: Indices) -> Kernel:
    return ShiftKernel(Radial(matern52, choice_counts), choice_counts)


def _separable(choice_counts: Indices) -> Kernel:
    return Additive(tuple((column,) for column in range(len(choice_counts))), choice_counts)


MATERN = KernelSpec(partial(Radial, matern52))
GAUSSIAN = KernelSpec(partial(Radial, gaussian))
MATERN_TREND = KernelSpec(partial(_with_trend, matern52), penalty=2)
GAUSSIAN_TREND = KernelSpec(partial(_with_trend, gaussian), penalty=2)
LINEAR = KernelSpec(_with_plane)
POWER_LAW = replace(LINEAR, logarithmic=True)
POLYNOMIAL = replace(MATERN_TREND, warped=False, lift=4)
SEPARABLE = KernelSpec(_separable, penalty=2, warped=False, most_variables=10)
SHIFT = KernelSpec(_shifted, penalty=1, most_variables=10)
ROTATED = replace(MATERN, most_variables=10, rotated=True)


def with_orders(specs: Sequence[KernelSpec], places: Mapping[int, Array]) -> list[KernelSpec]:
    """Adds rivals to the first few that take some choices to be in an order, as `ordinal` does."""
    plain = [spec for spec in specs if not spec.rotated and spec is not SHIFT] if places else []
    return [*specs, *(replace(s, build=partial(ordinal, s.build, places)) for s in plain[:3])]


class Candidate:
    def __init__(self, spec: KernelSpec, choice_counts: Indices, more: Array) -> None:
        self.kernel = spec.build(choice_counts)
        self.warped, self.rotated, self.logarithmic = spec.warped, spec.rotated, spec.logarithmic
        self.penalty = spec.penalty + spec.rotated * ANGLE_PENALTY * _angles(choice_counts)
        self.fresh = self.kernel.start.copy()
        self.fresh[len(choice_counts) :] += spec.lift
        self.fresh = np.append(self.fresh, more)
        self.parameters: Array | None = None
        self.spread: Array | None = None  # a root of their covariance

    def search(self, likelihood: Likelihood, steps: int, restart: bool = False) -> Fit:
        start = self.parameters
        if start is None:
            start, steps, restart = np.append(self.fresh, likelihood.nugget.mean), FRESH_STEPS, True
        fit = likelihood.maximize(start, steps)
        if restart:
            log_nugget = FRESH_NUGGET if self.warped else likelihood.nugget.mean
            other = likelihood.maximize(np.append(self.fresh, log_nugget), FRESH_STEPS)
            fit = min(fit, other, key=lambda fit: fit.loss)
        self.parameters, self.spread = fit.parameters, None if steps else self.spread
        return fit

    def draw(self, likelihood: Likelihood, rng: np.random.Generator) -> Fit:
        """From Laplace's approximation, pulled in where the real loss rises much faster."""
        best = self.search(likelihood, 0)
        if self.spread is None:
            self.spread = likelihood.spread(best.parameters)
        normal = rng.standard_normal(len(best.parameters))
        for share in (1, 0.5, 0.25):
            fit = likelihood.maximize(best.parameters + share * self.spread @ normal, 0)
            if fit.loss - best.loss < normal @ normal + 1:
                return fit
        return best


class ModelSelection:
    def __init__(self, specs: Sequence[KernelSpec], choice_counts: Indices, more: Array) -> None:
        """`more` is where the parameters start that the likelihood adds to each kernel's."""
        self.candidates = [
            Candidate(spec, choice_counts, more) for spec in specs if spec.suits(choice_counts)
        ]
        self.winner = self.candidates[0]
        self._odds = np.full(len(self.candidates), 1 / len(self.candidates))
        self._rounds = 0

    def select(self, likelihood: Callable[[Candidate], Likelihood], restarts: bool = True) -> Fit:
        """Refits the candidates. Each starts afresh in every other round, and one that was far
        behind takes part in only those."""
        self._rounds += restarts
        fits, losses = {}, np.full(len(self.candidates), np.inf)
        for i, candidate in enumerate(self.candidates):
            afresh = restarts and (i + self._rounds) % 2 == 0
            if afresh or self._odds[i] > FAR_BEHIND:
                fits[i] = candidate.search(likelihood(candidate), WARM_STEPS, afresh)
                losses[i] = fits[i].loss + candidate.penalty
        self.winner, self._odds = self.candidates[losses.argmin()], softmax(-losses)
        return fits[int(losses.argmin())]

    def draw(self, likelihood: Callable[[Candidate], Likelihood], rng: np.random.Generator) -> Fit:
        candidate = self.candidates[rng.choice(len(self._odds), p=self._odds)]
        return candidate.draw(likelihood(candidate), rng)
