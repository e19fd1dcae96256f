"""Kernels that compete, by likelihood, to model one output."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import softmax

from distopt.gp.additive import Additive
from distopt.gp.kernels import Kernel, Profile, Radial, gaussian, matern52
from distopt.gp.likelihood import Fit, Likelihood
from distopt.gp.polynomial import Polynomial
from distopt.gp.shift import Shifted
from distopt.util.arrays import Array, Indices

WARM_STEPS = 12  # evaluations of the likelihood, from the last fit
FRESH_STEPS = 30  # and from a fresh start
FRESH_NUGGET = -8.0  # its log: high enough for the likelihood to feel which way to go
ANGLE_HANDICAP = 0.25  # in log likelihood, for each angle of a turned kernel


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Indices], Kernel]
    handicap: float = 0.0  # in log likelihood, for its extra parameters
    # A warp would hide a polynomial or a sum, and a search that has chosen one does not go back.
    warped: bool = True
    lift: float = 0.0  # how far above their priors the parameters past the lengths start
    most_variables: float = math.inf
    turned: bool = False  # to the axes of the last fit

    def suits(self, levels: Indices) -> bool:
        return len(levels) <= self.most_variables and (not self.turned or _angles(levels) > 0)


def _angles(levels: Indices) -> int:
    """How many it takes to turn the numbers' axes."""
    return math.comb(int((levels == 0).sum()), 2)


def _with_trend(profile: Profile, levels: Indices, complete: bool = False) -> Kernel:
    return Polynomial(Radial(profile, levels), complete)


def _shifted(levels: Indices) -> Kernel:
    return Shifted(Radial(matern52, levels), levels)


def _separable(levels: Indices) -> Kernel:
    return Additive(tuple((column,) for column in range(len(levels))), levels)


MATERN = Recipe(partial(Radial, matern52))
GAUSSIAN = Recipe(partial(Radial, gaussian))
MATERN_TREND = Recipe(partial(_with_trend, matern52), handicap=2)
GAUSSIAN_TREND = Recipe(partial(_with_trend, gaussian), handicap=2)
POLYNOMIAL = replace(MATERN_TREND, warped=False, lift=4)
# Four variables have 69 terms, and few studies could pin down more.
QUARTIC = replace(POLYNOMIAL, build=partial(_with_trend, matern52, complete=True), most_variables=4)
SEPARABLE = Recipe(_separable, handicap=2, warped=False, most_variables=10)
SHIFTED = Recipe(_shifted, handicap=1, most_variables=10)
TURNED = replace(MATERN, most_variables=10, turned=True)


class Entrant:
    def __init__(self, recipe: Recipe, levels: Indices) -> None:
        self.kernel, self.warped, self.turned = recipe.build(levels), recipe.warped, recipe.turned
        self.handicap = recipe.handicap + recipe.turned * ANGLE_HANDICAP * _angles(levels)
        self.fresh = self.kernel.start.copy()
        self.fresh[len(levels) :] += recipe.lift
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


class Contest:
    def __init__(self, recipes: Sequence[Recipe], levels: Indices) -> None:
        self.entrants = [Entrant(recipe, levels) for recipe in recipes if recipe.suits(levels)]
        self.winner = self.entrants[0]
        self._odds = np.ones(1)
        self._rounds = 0

    def hold(self, likelihood: Callable[[Entrant], Likelihood], restarts: bool = True) -> Fit:
        """Refits every entrant. Each also starts afresh in every other round."""
        self._rounds += restarts
        fits = [
            entrant.search(likelihood(entrant), WARM_STEPS, restarts and turn % 2 == 0)
            for turn, entrant in enumerate(self.entrants, self._rounds)
        ]
        losses = np.add([fit.loss for fit in fits], [e.handicap for e in self.entrants])
        self.winner, self._odds = self.entrants[losses.argmin()], softmax(-losses)
        return fits[int(losses.argmin())]

    def draw(self, likelihood: Callable[[Entrant], Likelihood], rng: np.random.Generator) -> Fit:
        entrant = self.entrants[rng.choice(len(self._odds), p=self._odds)]
        return entrant.draw(likelihood(entrant), rng)
