"""Kernels that compete, by likelihood, to model one output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from distopt.arrays import Array, Indices
from distopt.models.kernels import Kernel, Profile, Radial, gaussian, matern52
from distopt.models.likelihood import Fit, Likelihood
from distopt.models.polynomial import Polynomial

WARM_STEPS = 12  # evaluations of the likelihood, from the last fit
FRESH_STEPS = 30  # and from a fresh start
FRESH_NUGGET = -8.0  # its log: high enough for the likelihood to feel which way to go
TREND_HANDICAP = 2.0  # in log likelihood, for the polynomial's parameters


@dataclass(frozen=True)
class Recipe:
    profile: Profile
    trend: float | None = None  # with a polynomial: the log of how much it outweighs the rest
    warped: bool = True


MATERN = Recipe(matern52)
GAUSSIAN = Recipe(gaussian)
MATERN_TREND = Recipe(matern52, 0.0)
GAUSSIAN_TREND = Recipe(gaussian, 0.0)
# A warp would hide a polynomial, and a search that has chosen one does not find its way back.
POLYNOMIAL = Recipe(matern52, 4.0, warped=False)


class Entrant:
    def __init__(self, recipe: Recipe, levels: Indices) -> None:
        radial = Radial(recipe.profile, levels)
        self.kernel: Kernel = radial if recipe.trend is None else Polynomial(radial)
        self.handicap = 0.0 if recipe.trend is None else TREND_HANDICAP
        self.warped = recipe.warped
        self.fresh = self.kernel.start.copy()
        self.fresh[len(radial.start) :] += recipe.trend or 0.0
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
        self.entrants = [Entrant(recipe, levels) for recipe in recipes]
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
