from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from distopt.gp.dataset import Dataset
from distopt.gp.kernels import Radial, gaussian
from distopt.gp.likelihood import NOISE, Likelihood
from distopt.gp.linear import Linear
from distopt.gp.mapped import of_logarithms
from distopt.gp.polynomial import Polynomial
from distopt.gp.shift import ShiftKernel
from distopt.models.kriging import KERNELS

LEVELS = np.array([0, 3, 0, 0])
EVERY_KERNEL = [
    *(make(LEVELS) for make in KERNELS.values()),
    Linear(Radial(gaussian, LEVELS)),
    of_logarithms(Linear(Radial(gaussian, LEVELS)), np.where(LEVELS == 0, -0.2, np.nan)),
    Polynomial(Radial(gaussian, LEVELS)),
    Polynomial(Radial(gaussian, LEVELS)),
    ShiftKernel(
        Radial(gaussian, LEVELS), LEVELS, SimpleNamespace(mean=lambda X: np.sin(X).prod(1))
    ),
]


def runs(rng):
    points = rng.random((12, 4))
    points[:, 1] = rng.integers(3, size=12)
    X = rng.permutation(np.repeat(points, rng.integers(1, 4, size=12), axis=0))
    return X, X[:, 0] - X[:, 2] ** 2 + 0.1 * rng.normal(size=len(X))


@pytest.mark.parametrize("kernel", EVERY_KERNEL)
def test_the_gradient_matches_finite_differences(kernel):
    rng = np.random.default_rng(0)
    data, _ = Dataset.of_runs(*runs(rng))
    F = np.column_stack([np.ones(12), rng.random(12)])
    likelihood = Likelihood(kernel, data, NOISE, relative_noise=0.5 + rng.random(12), F=F)
    at = np.append(kernel.start, -3) + 0.3 * rng.normal(size=len(kernel.start) + 1)
    slow = approx_fprime(at, lambda p: likelihood.evaluate(p)[0].loss, 1e-6)
    np.testing.assert_allclose(likelihood.evaluate(at)[1], slow, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("kernel", EVERY_KERNEL)
def test_the_three_forms_of_a_kernel_agree(kernel):
    X, _ = runs(np.random.default_rng(1))
    theta = kernel.start + 0.2
    np.testing.assert_allclose(kernel.with_pullback(theta, X)[0], kernel(theta, X, X), atol=1e-7)
    np.testing.assert_allclose(kernel.diagonal(theta, X), np.diag(kernel(theta, X, X)))


def test_grouping_replicates_leaves_the_likelihood_of_all_runs_unchanged():
    X, y = runs(np.random.default_rng(2))
    kernel, ones = KERNELS["matern52"](LEVELS), np.ones(len(y))

    def slow(parameters):
        theta, log_nugget = parameters[:-1], parameters[-1]
        inverse = np.linalg.inv(kernel(theta, X, X) + np.exp(log_nugget) * np.eye(len(y)))
        residual = y - ones @ inverse @ y / (ones @ inverse @ ones)
        restricted = (len(y) - 1) * np.log(residual @ inverse @ residual)
        restricted += np.log(ones @ inverse @ ones) - np.linalg.slogdet(inverse)[1]
        prior = kernel.penalty(theta)[0] + ((log_nugget - NOISE.mean) / NOISE.sd) ** 2 / 2
        return restricted / 2 + prior

    likelihood = Likelihood(kernel, Dataset.of_runs(X, y)[0], NOISE)
    a, b = np.array([-1, 0, 0.5, -0.3, -2]), np.array([0.2, 1, -1, 0, -5])
    fast = likelihood.evaluate(a)[0].loss - likelihood.evaluate(b)[0].loss
    assert fast == pytest.approx(slow(a) - slow(b))
