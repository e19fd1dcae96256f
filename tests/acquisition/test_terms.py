import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from distopt.acquisition.terms import log_expected_improvement, log_within


@pytest.mark.parametrize("z", [4, 0.3, -0.99, -1.01, -5, -30, -300])
def test_log_expected_improvement_matches_quadrature(z):
    # E[max(z - Y, 0)], with the density at z taken out so that the tail does not underflow
    integral, _ = quad(lambda t: t * np.exp(z * t - t * t / 2), 0, 40 / max(-z, 1))
    found = log_expected_improvement(np.array([1 - 2.0 * z]), np.array([2.0]), 1.0)
    assert found[0] == pytest.approx(np.log(2 * integral) + norm.logpdf(z), rel=1e-8)


def test_log_expected_improvement_keeps_falling_far_out():
    values = log_expected_improvement(np.logspace(0, 12, 200), np.ones(200), 0.0)
    assert np.isfinite(values).all()
    assert (np.diff(values) < 0).all()


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 1), (0.5, np.inf), (-1, 2), (4, 5)])
def test_log_within_matches_the_normal_distribution(low, high):
    expected = norm.cdf(high, 0.2, 1.5) - norm.cdf(low, 0.2, 1.5)
    assert np.exp(log_within(np.array([0.2]), np.array([1.5]), low, high)) == pytest.approx(
        expected
    )
