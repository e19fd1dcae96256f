"""The Kriging model behind every analysis. It does not depend on the study's own method."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from distopt.analysis.evaluations import Evaluations
from distopt.arrays import Array, Indices
from distopt.errors import InputError
from distopt.models.kriging import Kriging
from distopt.models.thinning import Thinning
from distopt.result import Result
from distopt.space import Space

MOST_POINTS = 300  # a fit on these takes about a second
MOST_VARIABLES = 100
FEWEST_POINTS = 5

P = ParamSpec("P")
T = TypeVar("T")


class NoModel(InputError):
    """The runs cannot carry a model."""


@dataclass(frozen=True)
class Model:
    """`X`, `y` and `point` have an entry for each run that was fitted."""

    name: str  # of the output
    space: Space
    X: Array
    y: Array
    point: Indices
    available: int  # points; more than were fitted if they were thinned out
    kriging: Kriging

    def predict(self, X: Array) -> Array:
        blocks = np.array_split(X, -(-len(X) // 512))  # small enough to stay in the CPU's cache
        return np.concatenate([self.kriging.predict(block) for block in blocks])


def once(function: Callable[Concatenate[Result, P], T]) -> Callable[Concatenate[Result, P], T]:
    """Remembers what `function` gives for as long as the result lives."""
    known: dict[int, dict[object, T]] = {}  # by id, since a result cannot be hashed

    @wraps(function)
    def remembering(result: Result, /, *arguments: P.args, **named: P.kwargs) -> T:
        if id(result) not in known:
            known[id(result)] = {}
            weakref.finalize(result, known.pop, id(result))
        values, key = known[id(result)], (arguments, *named.items())
        if key not in values:
            values[key] = function(result, *arguments, **named)
        return values[key]

    return remembering


@once
def evaluations_of(result: Result) -> Evaluations:
    return Evaluations(result)


def model_of(result: Result, output: str | None = None, fidelity: str | None = None) -> Model:
    if not isinstance(result, Result):
        raise InputError(f"Pass a distopt.Result, not this {type(result).__name__}.")
    return _model(result, output or result.objective, fidelity or result.problem.target)


@once
def _model(result: Result, name: str, fidelity: str) -> Model:
    runs, space = evaluations_of(result), result.problem.space
    if not 0 < space.dim <= MOST_VARIABLES:
        raise NoModel(f"A model needs from 1 to {MOST_VARIABLES} variables, not {space.dim}.")
    y = runs.output(name)
    usable = runs.where("fidelity", fidelity) & np.isfinite(y) & np.isfinite(runs.X).all(axis=1)
    X, y, point = runs.X[usable], y[usable], runs.point[usable]
    points, firsts = np.unique(point, return_index=True)
    if len(points) < (needed := max(FEWEST_POINTS, space.dim + 2)):
        raise NoModel(f"A model of {name} needs results at {needed} points, not {len(points)}.")
    if y.min() == y.max():
        raise NoModel(f"{name} is {y[0]:g} in every run, so there is nothing to explain.")
    rows = np.arange(len(points))
    rows = Thinning(MOST_POINTS).of(rows, X[firsts], result.problem.sign * y[firsts])
    kept = np.isin(point, points[rows])
    X, y = X[kept], y[kept]
    with threadpool_limits(1):
        kriging = Kriging(categorical=space.categorical).fit(X, y)
    return Model(name, space, X, y, point[kept], len(points), kriging)
