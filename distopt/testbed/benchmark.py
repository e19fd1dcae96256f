"""A test problem whose answer is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopt.errors import InputError, finite, positive, whole
from distopt.problem.space import MOST_VARIABLES, Params
from distopt.problem.variables import Choice, Float, Variable
from distopt.util.arrays import Array

# Takes one point, with a choice as its index, and returns one number.
Formula = Callable[[Array], Any]


@dataclass(frozen=True)
class Benchmark:
    """A function to minimize. The methods that start with `with_` return a variant of it."""

    name: str
    space: Mapping[str, Variable]
    function: Formula
    argmin: Sequence[float]  # one global minimizer, over the active variables
    constraints: tuple[Formula, ...] = ()  # feasible where none is above 0
    noise: float | Formula = 0.0  # the standard deviation of what is added to the objective
    cheap: Formula | None = None  # a coarse version, which a study sees after `with_cheap_level`
    cheap_cost: float | None = None  # a run of the target costs 1

    @property
    def minimum(self) -> float:
        return float(self.function(np.array(self.argmin, dtype=float)))

    @property
    def options(self) -> dict[str, Any]:
        """What `Optimizer` needs to be told about this problem, beside its space."""
        limits = {f"c{i}": (None, 0.0) for i in range(len(self.constraints))}
        levels = None if self.cheap_cost is None else {"cheap": self.cheap_cost, "exact": 1.0}
        return {"noisy": bool(self.noise), "constraints": limits, "fidelities": levels}

    def value(self, params: Params) -> float:
        """The objective, free of noise."""
        return float(self.function(self._point(params)))

    def regret(self, params: Params | None) -> float:
        """How far the true value is above the minimum; infinite for no point or a forbidden one."""
        if params is None or any(limit(self._point(params)) > 0 for limit in self.constraints):
            return np.inf
        return max(self.value(params) - self.minimum, 0.0)

    def simulate(
        self, params: Params, seed: int | None = None, fidelity: str = "exact"
    ) -> dict[str, float]:
        """The outputs of one run. This is a simulator that `distopt.minimize` takes as it is."""
        x = self._point(params)
        value = (self.cheap if self.cheap and fidelity == "cheap" else self.function)(x)
        if sd := self.noise(x) if callable(self.noise) else self.noise:
            value = value + sd * np.random.default_rng(seed).standard_normal()
        limits = {f"c{i}": float(limit(x)) for i, limit in enumerate(self.constraints)}
        return {"objective": float(value), **limits}

    def with_noise(self, sd: float | Formula) -> "Benchmark":
        """Adds normal noise, whose standard deviation may be a function of the point."""
        if not callable(sd) and finite("noise", sd) < 0:
            raise InputError(f"noise is a standard deviation, and cannot be {sd!r}.")
        return replace(self, noise=sd)

    def with_inactive(self, count: int) -> "Benchmark":
        """Adds variables that have no effect."""
        first = len(self.space) + 1
        if whole("inactive", count, least=0) > MOST_VARIABLES:
            raise InputError(f"inactive may be at most {MOST_VARIABLES}, not {count}.")
        added = {f"idle{first + i}": Float(0, 1) for i in range(count)}
        return replace(self, space={**self.space, **added})

    def with_bounds(self, low: float, high: float) -> "Benchmark":
        """Gives every variable this range, as to move an optimum off the centre. It is for
        functions that go no lower outside their usual range."""
        if not all(low <= x <= high for x in self.argmin):
            raise InputError(f"The minimum of {self.name} is not within [{low}, {high}].")
        return replace(self, space=dict.fromkeys(self.space, Float(low, high)))

    def with_cheap_level(self, cost: float = 0.1) -> "Benchmark":
        """Offers the fidelities "cheap", at this cost, and "exact", at a cost of 1."""
        if self.cheap is None:
            raise InputError(f"{self.name} has no cheap level.")
        return replace(self, cheap_cost=positive("cost", cost))

    def _point(self, params: Params) -> Array:
        active = list(self.space.items())[: len(self.argmin)]
        x = [v.index(params[name]) if isinstance(v, Choice) else params[name] for name, v in active]
        return np.array(x, dtype=float)
