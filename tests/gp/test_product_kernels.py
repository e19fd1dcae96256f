from functools import partial

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from distopt import models
from distopt.gp.additive import Additive
from distopt.gp.product_kernels import Hypersphere, PowerExponential, Spline


@pytest.mark.parametrize(
    "make", [PowerExponential, Spline, Hypersphere, partial(Additive, ((0, 2), (1,), (3,)))]
)
def test_is_positive_definite_with_the_gradient_of_a_finite_difference(make):
    rng = np.random.default_rng(0)
    kernel = make(np.array([0, 0, 3, 2]))
    X = np.column_stack([rng.random((15, 2)), rng.integers([3, 2], size=(15, 2))])
    theta = kernel.start + 0.3 * rng.standard_normal(len(kernel.start))
    W = np.cov(rng.random((15, 20)))
    K, pullback = kernel.with_pullback(theta, X)
    assert kernel(theta, X, X) == pytest.approx(K)
    assert K.diagonal() == pytest.approx(kernel.diagonal(theta, X))
    assert np.linalg.eigvalsh(K).min() > 0
    slopes = approx_fprime(theta, lambda t: np.vdot(W, kernel(t, X, X)) + kernel.penalty(t)[0])
    assert pullback(W) + kernel.penalty(theta)[1] == pytest.approx(slopes, abs=1e-5)


def test_the_spline_has_its_published_values():
    gaps = Spline.REACH * np.array([[0], [0.1], [0.2], [0.6], [1.5]])
    values = Spline(np.array([0]))(np.zeros(1), gaps, np.zeros((1, 1)))
    assert values.ravel() == pytest.approx([1, 0.88, 0.64, 0.08, 0])


def test_the_exponent_is_2_for_a_smooth_function_and_near_1_for_a_random_walk():
    X = np.linspace(0, 1, 80)[:, None]

    def exponent(y):
        theta = models.Kriging("power_exponential", noise="none").fit(X, y).fit_.theta
        return 2 - np.exp(PowerExponential.STRETCH * theta[1])

    assert exponent(np.sin(6 * X[:, 0])) > 1.99
    assert exponent(np.random.default_rng(0).standard_normal(80).cumsum()) < 1.3


def test_the_hypersphere_kernel_learns_a_level_from_its_opposite():
    x = np.append(np.linspace(0, 1, 16), np.linspace(0.02, 0.5, 7))
    level = np.repeat([0, 1], [16, 7])
    X, y = np.column_stack([x, level]), np.cos(10 * x) * (1 - 2 * level)
    asked = np.column_stack([np.linspace(0.7, 1, 9), np.ones(9)])

    def error(kernel):
        predicted = models.Kriging(kernel, categorical=[1]).fit(X, y).predict(asked)
        return np.abs(predicted + np.cos(10 * asked[:, 0])).max()

    assert error("hypersphere") < 0.3 * error("matern52")
