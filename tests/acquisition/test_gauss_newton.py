import numpy as np
import pytest
from scipy.optimize import lsq_linear

from distopt.acquisition.gauss_newton import levenberg_marquardt, within_limits
from distopt.acquisition.terms import log_improvement_of_squares

RNG = np.random.default_rng(0)
A, CENTRE, FREE = RNG.normal(size=(8, 3)), np.full(3, 0.5), np.ones(3, bool)
B = A @ [0.2, 1.4, 0.6]


def linear(X):
    return X @ A.T - B, np.tile(A, (len(X), 1, 1))


def test_steps_end_at_the_bounded_ridge_solution():
    ridges = np.array([1e-9, 30.0])
    found = levenberg_marquardt(
        linear, np.tile(CENTRE, (2, 1)), np.tile(FREE, (2, 1)), CENTRE, ridges
    )
    for x, root in zip(found, np.sqrt(ridges), strict=True):
        known = lsq_linear(np.vstack([A, root * np.eye(3)]), np.append(B, root * CENTRE), (0, 1))
        assert x == pytest.approx(known.x, abs=1e-3)


def test_a_limit_holds_a_step_as_a_bound_would():
    found = within_limits(linear, lambda X: 0.8 - X[:, [1]], CENTRE, FREE, 1e-9)
    assert found == pytest.approx(lsq_linear(A, B, (0, [1, 0.8, 1])).x, abs=1e-3)


@pytest.mark.parametrize("variance", [0.001, 0.01])
def test_the_improvement_of_a_sum_of_squares_is_near_that_of_monte_carlo(variance):
    rng = np.random.default_rng(1)
    mean, scatter = rng.normal(size=6), rng.normal(size=(4, 6))
    sums = np.square(mean + variance**0.5 * rng.normal(size=(100_000, 4)) @ scatter).sum(axis=1)
    found = log_improvement_of_squares(mean[None], np.array([variance]), scatter, mean @ mean)
    assert np.exp(found[0]) == pytest.approx(np.maximum(mean @ mean - sums, 0).mean(), rel=0.15)
