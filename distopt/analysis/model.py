"""The Kriging model behind every analysis. It does not depend on the study's own method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from distopt.analysis.evaluations import evaluations_of, once
from distopt.analysis.top_level import TopLevel
from distopt.errors import InputError
from distopt.gp.subset import SubsetOfData
from distopt.inference.training import penalties
from distopt.models.kriging import Kriging
from distopt.problem.space import Space
from distopt.result import Result
from distopt.util.arrays import Array, Indices

MOST_POINTS = 300  # a fit on these takes about a second
MOST_VARIABLES = 100
FEWEST_POINTS = 5
LARGEST_VALUE = 1e140


class NoModel(InputError):
    """The runs cannot carry a model."""


@dataclass(frozen=True)
class Data:
    """`X`, `y` and `point` have an entry for each run that is fitted."""

    X: Array
    y: Array
    point: Indices
    available: int  # points; more than are fitted if a subset is


@dataclass(frozen=True)
class Model(Data):
    name: str  # of the output
    space: Space
    cheap_levels: list[Data]  # those that it draws on, while the target has few runs
    kriging: Kriging | TopLevel

    @cached_property
    def rough(self) -> Kriging | TopLevel:
        """A second fit, which does not count on the output being very smooth."""
        return _fit([*self.cheap_levels, self], self.space, "matern52")

    def predict(self, X: Array) -> Array:
        blocks = np.array_split(X, -(-len(X) // 512))  # small enough to stay in the CPU's cache
        return np.concatenate([self.kriging.predict(block) for block in blocks])

    def error_of_average(self, X: Array) -> float:
        """The standard error of the mean prediction over these rows.

        The likeliest kernel is often the Gaussian, whose own errors are far too small unless it
        is exactly right. So this is the root mean square error as the rough model sees it.
        """
        bias = np.mean(self.kriging.predict(X) - self.rough.predict(X))
        return float(np.sqrt(max(self.rough.covariance(X, X).mean(), 0) + bias**2))


def model_of(result: Result, output: str | None = None, fidelity: str | None = None) -> Model:
    if not isinstance(result, Result):
        raise InputError(f"Pass a distopt.Result, not this {type(result).__name__}.")
    return _model(result, output or result.objective, fidelity or result.problem.target)


def sign_of(result: Result, output: str) -> float:
    """-1 if more of this output is better."""
    objectives = result.problem.responses.objectives
    return next((own.sign for own in objectives if output in (own.name, f"log({own.name})")), 1.0)


@once
def _model(result: Result, name: str, fidelity: str) -> Model:
    space = result.problem.space
    if not 0 < space.dim <= MOST_VARIABLES:
        raise NoModel(f"A model needs from 1 to {MOST_VARIABLES} variables, not {space.dim}.")
    own, needed = _data(result, name, fidelity, MOST_POINTS), max(FEWEST_POINTS, space.dim + 2)
    cheap_levels = []
    if fidelity == result.problem.target and FEWEST_POINTS <= own.available < MOST_POINTS // 3:
        kept = [level.name for level in result.levels[:-1] if not level.dropped]
        cheap = (_data(result, name, level, MOST_POINTS // 2) for level in kept[-2:])
        cheap_levels = [level for level in cheap if level.available >= needed and np.ptp(level.y)]
    if own.available < needed and not cheap_levels:
        raise NoModel(f"A model of {name} needs results at {needed} points, not {own.available}.")
    if not np.ptp(own.y):
        raise NoModel(f"{name} is {own.y[0]:g} in every run, so there is nothing to explain.")
    if np.abs(own.y).max() > LARGEST_VALUE:
        raise NoModel(f"{name} exceeds {LARGEST_VALUE:g}, so its variance would overflow.")
    kriging = _fit([*cheap_levels, own], space, "auto")
    return Model(**vars(own), name=name, space=space, cheap_levels=cheap_levels, kriging=kriging)


def _fit(levels: list[Data], space: Space, kernel: str) -> Kriging | TopLevel:
    with threadpool_limits(1):
        if len(levels) > 1:
            return TopLevel([(level.X, level.y) for level in levels], space.categorical, kernel)
        return Kriging(kernel, categorical=space.categorical).fit(levels[0].X, levels[0].y)


def _data(result: Result, name: str, fidelity: str, most: int) -> Data:
    """The good runs at up to `most` points that cover the space."""
    runs = evaluations_of(result)
    y = runs.output(name)
    usable = runs.where("fidelity", fidelity) & np.isfinite(y) & np.isfinite(runs.X).all(axis=1)
    X, y, point = runs.X[usable], y[usable], runs.point[usable]
    points, firsts = np.unique(point, return_index=True)
    signed = y[firsts] * sign_of(result, name)
    rows = np.flatnonzero(~penalties(X[firsts], signed))
    subset = SubsetOfData(most, result.problem.space.categorical)
    kept = np.isin(point, points[subset.of(rows, X[firsts], signed)])
    return Data(X[kept], y[kept], point[kept], len(rows))
