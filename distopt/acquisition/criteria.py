"""Infill criteria: what makes a point worth a run."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from scipy.special import log_ndtr

from distopt.acquisition.context import Context
from distopt.acquisition.search import Acquisition
from distopt.acquisition.terms import log_expected_improvement
from distopt.errors import InputError, finite, whole
from distopt.inference.model import Model
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

HIGHEST_POWER = 20


@runtime_checkable
class Criterion(Protocol):
    reason: ClassVar[Kind]
    needs_uncertainty: ClassVar[bool]

    def acquisition(self, context: Context) -> Acquisition:
        """The function to maximize."""


@dataclass(frozen=True)
class ExpectedImprovement:
    """The expectation of the improvement to this `power`; a higher one searches more globally.

    Running points shrink the standard deviation in front of the formula and not the one inside
    it, as in Schonlau's design in stages (1997, 5.2 and 5.3).
    """

    power: int = 1
    reason: ClassVar[Kind] = Kind.EXPECTED_IMPROVEMENT
    needs_uncertainty: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if whole("power", self.power, least=0) > HIGHEST_POWER:
            raise InputError(f"power may be at most {HIGHEST_POWER}, not {self.power}.")

    def acquisition(self, context: Context) -> Acquisition:
        now: Model = context.fitted
        later = now.with_pending(context.awaited)

        def log_gain(X: Array) -> Array:
            mean, std = now.predict(X)
            std = np.maximum(std, 1e-12)
            front = std if later is now else np.maximum(later.predict(X)[1], 1e-12)
            return np.asarray(self.power * np.log(front) + log_moment(-mean / std, int(self.power)))

        return context.likely(log_gain)


@dataclass(frozen=True)
class ProbabilityOfImprovement:
    """The chance of beating the best value by `margin`, a share of its lead over a typical one.
    With no margin, the steps are tiny."""

    margin: float = 0.01
    reason: ClassVar[Kind] = Kind.PROBABILITY_OF_IMPROVEMENT
    needs_uncertainty: ClassVar[bool] = True

    def __post_init__(self) -> None:
        finite("margin", self.margin)

    def acquisition(self, context: Context) -> Acquisition:
        fitted = context.fitted.with_pending(context.awaited)

        def log_chance(X: Array) -> Array:
            mean, std = fitted.predict(X)
            return log_moment(-(mean + self.margin) / np.maximum(std, 1e-12), 0)

        return context.likely(log_chance)


@dataclass(frozen=True)
class LowerBound:
    """The prediction less `kappa` standard deviations. With None, each step draws its own from
    3 Beta(2, 5): mostly below 1, and now and then far above (Halstrup 2016, 4.2)."""

    kappa: float | None = None
    reason: ClassVar[Kind] = Kind.LOWER_BOUND
    needs_uncertainty: ClassVar[bool] = True

    def __post_init__(self) -> None:
        finite("kappa", self.kappa or 0)

    def acquisition(self, context: Context) -> Acquisition:
        kappa = 3 * context.state.rng.beta(2, 5) if self.kappa is None else self.kappa
        fitted = context.fitted.with_pending(context.awaited)

        def bound(X: Array) -> Array:
            mean, std = fitted.predict(X)
            return mean - kappa * std

        return context.low(bound)


@dataclass(frozen=True)
class PredictedValue:
    """The prediction alone."""

    reason: ClassVar[Kind] = Kind.PREDICTED_VALUE
    needs_uncertainty: ClassVar[bool] = False

    def acquisition(self, context: Context) -> Acquisition:
        return context.low(context.fitted.mean)


def log_moment(z: Array, power: int) -> Array:
    """log E[max(z - Z, 0)^power] for a standard normal Z; for a power of 0, log P(Z < z).

    The ratios r(k) of successive moments obey r(k + 1) = z + k / r(k). That is stable upwards
    unless z is far below 0, and there it converges downwards, as a continued fraction.
    """
    if power == 0:
        return np.asarray(log_ndtr(z))
    total = log_expected_improvement(-z, np.ones(len(z)), 0.0)
    if power == 1:
        return total
    near, far = np.maximum(z, -3), np.minimum(z, -3)
    up = np.exp(log_moment(near, 1) - log_ndtr(near))
    down, log_up, log_down = np.full(len(z), math.sqrt(power)), 0 * z, 0 * z
    for k in range(1, power):
        up = near + k / up
        log_up += np.log(up)
    for k in range(power + 50, 1, -1):
        down = k / (down - far)
        log_down += np.log(down) * (k <= power)
    return total + np.where(z > -3, log_up, log_down)
