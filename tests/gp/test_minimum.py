import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from distopt.gp.minimum import both_below, bounds, is_unlikely


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(-0.99, 0.99))
def test_the_chance_of_a_pair_matches_quadrature(h, k, rho):
    def density(t):
        return norm._pdf(t) * norm._cdf((k - rho * t) / np.sqrt(1 - rho**2))

    assert both_below(h, k, rho) == pytest.approx(quad(density, -9, h)[0], abs=1e-7)


def test_the_bounds_meet_for_two_variables_and_for_copies_of_one():
    assert bounds(np.ones(2), np.eye(2)) == pytest.approx([1 - norm.cdf(1) ** 2] * 2)
    assert bounds(np.full(9, 2.0), np.ones((9, 9))) == pytest.approx([norm.cdf(-2)] * 2, rel=1e-5)


@pytest.mark.parametrize("length", [0.02, 0.1, 0.5])
def test_the_bounds_enclose_a_simulation_and_the_verdict_agrees_with_it(length):
    x, rng = np.linspace(0, 1, 30), np.random.default_rng(0)
    mean, covariance = 2 + x, np.exp(-(((x[:, None] - x) / length) ** 2))
    chance = (rng.multivariate_normal(mean, covariance, 100_000).min(axis=1) < 0).mean()
    lower, upper = bounds(mean, covariance)
    assert norm.cdf(-2) < lower < 1.03 * chance
    assert 0.97 * chance < upper < 1.3 * chance
    assert is_unlikely(mean, covariance, 1.15 * chance, rng)
    assert not is_unlikely(mean, covariance, 0.85 * chance, rng)
