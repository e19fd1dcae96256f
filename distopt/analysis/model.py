"""The model behind every analysis: the study's own `ModelSet`, fitted afresh to a result's runs.

An output is modelled as a limited one is, since those models can be read in the output's units.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from distopt.analysis.evaluations import evaluations_of, once
from distopt.errors import InputError
from distopt.gp.fitted import FittedGP
from distopt.gp.selection import GAUSSIAN, MATERN
from distopt.inference.chains import Chain
from distopt.inference.model_set import ModelSet
from distopt.inference.settings import DEFAULT_MODELS
from distopt.problem.responses import Constraint
from distopt.problem.space import Space
from distopt.result import Result
from distopt.util.arrays import Array, Indices

MOST_VARIABLES = 100
FEWEST_POINTS = 5
PLENTY = 100  # points at the target, to which cheap levels would add little but time
LARGEST_VALUE = 1e140
# An analysis is made once and covers the whole space, so it takes more than a step of the search.
_LARGE = replace(DEFAULT_MODELS, most_points=DEFAULT_MODELS.most_noisy_points)
EXPLAINING = replace(_LARGE, constraint_kernels=(*_LARGE.constraint_kernels, GAUSSIAN))
ROUGH = replace(_LARGE, noisy_constraint_kernels=(MATERN,))  # it has no Gaussian kernel


class NoModel(InputError):
    """The runs cannot carry a model."""


@dataclass(frozen=True)
class Model:
    """It predicts one output at one level, in the user's sign and units."""

    models: ModelSet
    response: Constraint
    level: str

    @cached_property
    def chain(self) -> Chain:
        models = self.models
        with threadpool_limits(1):
            if self.level == models.target and len(models.at_target.rows) < PLENTY:
                return models.chain(models.whole, self.response)
            return models.alone(self.level, self.response)

    @property
    def gp(self) -> FittedGP:
        return self.chain[self.level]

    @cached_property
    def rows(self) -> Indices:
        """It is fitted to these of the level's observations, in the order of its data."""
        rows, X = self.models.whole.rows[self.level], self.models.training[self.level].seen.X
        places = {X[row].tobytes(): row for row in rows.tolist()}
        return np.array([places[x.tobytes()] for x in self.gp.posterior.X])

    @cached_property
    def rough(self) -> "Model":
        """This second fit does not count on the output being very smooth."""
        own = self.models
        return replace(self, models=ModelSet(own.history, {}, ROUGH, responses=own.responses))

    @property
    def name(self) -> str:
        return self.response.name

    @property
    def space(self) -> Space:
        return self.models.space

    @property
    def observed(self) -> Array:
        """Gives the mean of the runs at each of `rows`."""
        return self.models.training[self.level].seen.of[self.response].mean[self.rows]

    def predict(self, X: Array) -> Array:
        blocks = np.array_split(X, -(-len(X) // 512))  # small enough to stay in the CPU's cache
        return self.gp.plain(np.concatenate([self.gp.mean(block) for block in blocks]))

    def slopes(self, values: Array) -> Array:
        """Gives the output's change for each of the model's own units, at these of its values."""
        return (self.gp.plain(values + 1e-4) - self.gp.plain(values - 1e-4)) / 2e-4

    def covariance(self, X: Array) -> Array:
        """Under a warp this is the delta method's."""
        slopes = self.slopes(self.gp.mean(X))
        return np.asarray(self.gp.covariance(X, X) * slopes * slopes[:, None])

    def error_of_average(self, X: Array) -> float:
        """The standard error of the mean prediction over these rows.

        The likeliest kernel is often the Gaussian, whose own errors are far too small unless it
        is exactly right. So this is the root mean square error as the rough model sees it.
        """
        bias = np.mean(self.predict(X) - self.rough.predict(X))
        return float(np.sqrt(max(self.rough.covariance(X).mean(), 0) + bias**2))


def model_of(result: Result, output: str | None = None, fidelity: str | None = None) -> Model:
    if not isinstance(result, Result):
        raise InputError(f"Pass a distopt.Result, not this {type(result).__name__}.")
    return _model(result, output or result.objective, fidelity or result.problem.target)


def models_of(result: Result, *limits: Constraint) -> ModelSet:
    """Makes the models of the objective and of these limits. All of one result share their fits."""
    history = evaluations_of(result).history
    responses = replace(history.problem.responses, constraints=limits)
    return ModelSet(history, _cache(result), EXPLAINING, responses=responses)


def sign_of(result: Result, output: str) -> float:
    """Gives -1 if more of this output is better."""
    objectives = result.problem.responses.objectives
    return next((own.sign for own in objectives if output in (own.name, f"log({own.name})")), 1.0)


@once
def _cache(result: Result) -> dict[Hashable, Any]:
    return {}


@once
def _model(result: Result, name: str, level: str) -> Model:
    problem, runs = result.problem, evaluations_of(result)
    if not 0 < (dim := problem.space.dim) <= MOST_VARIABLES:
        raise NoModel(f"A model needs from 1 to {MOST_VARIABLES} variables, not {dim}.")
    free = Constraint(name, -math.inf, math.inf, error_name=problem.standard_errors.get(name))
    response = next((own for own in problem.responses.constraints if own.name == name), free)
    runs.follow(response)
    model = Model(models := models_of(result, response), response, level)
    data = models.training[level].dataset(models.whole.rows[level], response)
    needed = max(FEWEST_POINTS, dim + 2)
    too_few = NoModel(f"A model of {name} needs results at {needed} points, not {len(data)}.")
    if len(data) < FEWEST_POINTS:
        raise too_few
    if not np.ptp(data.y):
        raise NoModel(f"{name} is {data.y[0]:g} in every run, so there is nothing to explain.")
    if np.abs(data.y).max() > LARGEST_VALUE:
        raise NoModel(f"{name} exceeds {LARGEST_VALUE:g}, so its variance would overflow.")
    if sum(len(own.posterior.X) for own in model.chain.values()) < needed:
        raise too_few
    return model
