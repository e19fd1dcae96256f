import numpy as np
import pytest
from scipy.optimize import approx_fprime

from distopt.gp.multi_output import SHAPE, Likelihood, MultiOutputGP, fitted

RNG = np.random.default_rng(0)
Z = np.vstack([np.zeros(3), RNG.uniform(-1, 1, (9, 3))])
Y = np.column_stack([np.sin(Z @ [1, 2, 0]), Z[:, 2] ** 2 + 5])
NEW = RNG.uniform(-1, 1, (4, 3))
GP = MultiOutputGP(Z, Y, np.array([1, 2, 0.5]), np.array([0.3, 0.3, 0]), RNG.uniform(0, 0.01, 10))


def textbook(new):
    """Kriging of the values themselves, with a vague prior on their mean."""

    def kernel(A, B):
        squares = (A[:, None] - B) ** 2 @ GP.weights
        return 1e6 + (1 + squares / (2 * SHAPE)) ** -SHAPE + A * GP.trend @ B.T

    solved = np.linalg.solve(kernel(Z, Z) + np.diag(GP.nugget), kernel(Z, new))
    return solved.T @ Y, kernel(new, new) - kernel(new, Z) @ solved


def test_the_model_of_differences_is_kriging_with_an_unknown_mean():
    means, covariance = textbook(NEW)
    assert GP.predict(NEW)[0] == pytest.approx(means, abs=1e-4)
    assert GP.predict(NEW)[1] == pytest.approx(covariance.diagonal(), abs=1e-5)
    assert GP.covariance(NEW) == pytest.approx(covariance, abs=1e-5)


def test_the_jacobian_and_its_covariance_match_finite_differences():
    slopes = approx_fprime(NEW[0], lambda z: GP.predict(z[None])[0][0], 1e-7)
    assert GP.linearized(NEW)[1][0] == pytest.approx(slopes, abs=1e-5)
    stencil = np.hstack([np.eye(3), -np.eye(3)]) / 2e-3
    among = GP.covariance(1e-3 * np.vstack([np.eye(3), -np.eye(3)]))
    assert GP.gradient_covariance() == pytest.approx(stencil @ among @ stencil.T, abs=1e-4)


def test_the_gain_of_a_run_is_what_adding_it_takes_off_the_gradients_covariance():
    after = GP.with_pending(NEW[:1])
    gain = GP.gradient_gains(NEW[:1], after.nugget[-1:])
    assert GP.gradient_covariance() - after.gradient_covariance() == pytest.approx(gain.T @ gain)


def test_the_likelihoods_gradient_matches_finite_differences():
    nuggets = np.array([(Z**2).sum(axis=1), np.ones(10)])
    likelihood, logs = Likelihood(Z, Y, np.array([True, True, False]), nuggets), -np.arange(6) / 2
    slopes = approx_fprime(logs, lambda at: likelihood(at)[0], 1e-7)
    assert likelihood(logs)[1] == pytest.approx(slopes, abs=1e-4)


def test_round_off_in_crowded_points_does_not_spoil_the_slope():
    rng = np.random.default_rng(1)
    Z = np.vstack([[0, 0], rng.normal(0, 1e-5, (8, 2)), rng.normal(0, 0.1, (12, 2))])
    Y = np.exp(Z @ [[1, 0.5], [-1, 2]]).round(4)
    model = fitted(
        Z, Y + 1e-4 * rng.random(Y.shape), np.ones(2, bool), np.zeros(21), np.full(21, 0.1), False
    )
    assert model.linearized(Z[:1])[1][0] == pytest.approx(np.array([[1, -1], [0.5, 2]]), abs=0.02)
