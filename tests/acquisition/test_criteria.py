import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm
from sklearn.base import BaseEstimator

from distopt import Float, Method, Optimizer, models, testbed
from distopt.acquisition.criteria import log_moment
from distopt.proposers import (
    ExpectedImprovement,
    Infill,
    LatinHypercube,
    LowerBound,
    PredictedValue,
    ProbabilityOfImprovement,
)

GRID = np.linspace(0, 1, 10_001)


@given(st.floats(-30, 8), st.integers(0, 10))
def test_generalized_expected_improvement_matches_quadrature(z, power):
    # The density at z is taken out, so that the integral stays in range far down the tail.
    scaled = quad(lambda t: t**power * np.exp(t * z - t * t / 2), 0, 25, epsabs=0, points=[0.3, 3])
    assert log_moment(np.array([z]), power)[0] == pytest.approx(
        np.log(scaled[0]) + norm.logpdf(z), abs=1e-6
    )


class Known(BaseEstimator):
    """Least at 0.2, and ever less sure to the right."""

    def __init__(self, categorical=None):
        self.categorical = categorical

    def fit(self, X, y):
        return self

    def predict(self, X, return_std=False):
        mean, std = (X[:, 0] - 0.2) ** 2, 0.02 + 0.3 * X[:, 0]
        return (mean, std) if return_std else mean


def brute_moment(mean, std, power):
    draws = norm.ppf((np.arange(500) + 0.5) / 500)[:, None]
    return (np.maximum(-(mean + std * draws), 0) ** power).mean(axis=0)


@pytest.mark.parametrize(
    ("criterion", "worth"),
    [
        (ExpectedImprovement(), lambda mean, std: brute_moment(mean, std, 1)),
        (ExpectedImprovement(power=3), lambda mean, std: brute_moment(mean, std, 3)),
        (ProbabilityOfImprovement(margin=0.1), lambda mean, std: -(mean + 0.1) / std),
        (LowerBound(kappa=2), lambda mean, std: 2 * std - mean),
        (PredictedValue(), lambda mean, std: -mean),
    ],
)
def test_proposes_the_point_that_brute_force_prefers(criterion, worth):
    method = Method(surrogate=Known(), proposer=Infill(criterion), design=LatinHypercube(3))
    optimizer = Optimizer({"x": Float(0, 1)}, 9, seed=0, method=method, noisy=False)
    for value in (0, 1, 1):  # the best is 0, and a typical point is 1 above it
        optimizer.tell(optimizer.ask(), value)
    expected = GRID[worth(*Known().predict(GRID[:, None], return_std=True)).argmax()]
    assert optimizer.ask().params["x"] == pytest.approx(expected, abs=0.01)


def test_constrained_expected_improvement_finds_an_optimum_on_the_boundary():
    method = Method(
        surrogate=models.Kriging("gaussian"), proposer=Infill(), design=LatinHypercube(16)
    )
    assert testbed.run("gramacy", method, budget=40, stop={"target": 0.605}).regret < 0.006


def test_the_points_of_a_stage_come_from_one_fit_and_spread_out():
    sizes = []

    class Counting(models.Kriging):
        def fit(self, X, y):
            sizes.append(len(X))
            return super().fit(X, y)

    method = Method(surrogate=Counting(), proposer=Infill(stage=5), design=LatinHypercube(10))
    table = testbed.run("branin", method, budget=25).result.table
    assert sizes == [10, 15, 20]
    stage = np.column_stack([table["params.x1"], table["params.x2"]])[10:15] / 15
    assert np.sort(np.linalg.norm(stage[:, None] - stage, axis=2))[:, 1].min() > 0.015
