import numpy as np
import pytest
from scipy.optimize import approx_fprime

from distopt.gp.common_seeds import UNSHARED, WithSharedNoise
from distopt.gp.dataset import Dataset
from distopt.gp.fitter import Fitter
from distopt.gp.kernels import Radial, matern52
from distopt.gp.likelihood import NOISE, Likelihood
from distopt.gp.selection import MATERN

LEVELS = np.zeros(1, dtype=int)
FRESH = np.array([[0.2], [0.7]])


def runs(offset, white, count=60):
    rng = np.random.default_rng(0)
    X, seeds = rng.random((count, 1)), np.arange(count) % 6
    y = np.sin(5 * X[:, 0]) + offset * rng.normal(size=6)[seeds] + white * rng.normal(size=count)
    return Dataset(X, y, np.ones(count), np.zeros(count), seeds=seeds)


def fitted(data):
    return Fitter(LEVELS, [MATERN], noisy=True, seeded=True).fit(data, len(data))


def test_the_likelihoods_gradient_matches_finite_differences():
    data, relative = runs(0.5, 0.1, 20), np.linspace(0.5, 2, 20)
    kernel = WithSharedNoise(Radial(matern52, LEVELS), LEVELS, data, relative)
    likelihood, at = Likelihood(kernel, data, NOISE), np.array([-1, -1.5, -2, 0.3, -3])
    slow = approx_fprime(at, lambda parameters: likelihood.evaluate(parameters)[0].loss, 1e-6)
    np.testing.assert_allclose(likelihood.evaluate(at)[1], slow, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("offset", "white", "low", "high"), [(0.5, 0.05, 0.95, 1), (0, 0.3, 0, 0.3)]
)
def test_the_share_of_the_noise_that_seeds_have_in_common_is_learned(offset, white, low, high):
    model = fitted(runs(offset, white))
    assert low <= 1 - model.fit.noise / model.noise(FRESH)[0] <= high


def test_many_runs_on_few_seeds_pin_down_a_difference_but_not_the_mean():
    model = fitted(runs(0.5, 0.02))
    covariance = model.covariance(FRESH, FRESH)
    assert covariance[0, 0] > model.noise(FRESH)[0] / 8
    assert [1, -1] @ covariance @ [1, -1] < covariance[0, 0] / 20


@pytest.mark.parametrize("seed", [2, UNSHARED])
def test_what_a_run_would_teach_is_what_conditioning_on_it_does(seed):
    model, x = fitted(runs(0.5, 0.1, 12)), np.array([[0.45]])
    joint = model.joint(np.vstack([x, FRESH]), seed)
    variance, link = joint.runs[0, 0] + joint.white[0], joint.cross[0, 1:]
    later = model.with_pending(x, seeds=np.array([seed]))
    removed = model.covariance(FRESH, FRESH) - later.covariance(FRESH, FRESH)
    np.testing.assert_allclose(removed, np.outer(link, link) / variance, rtol=1e-5)
    np.testing.assert_allclose(later.mean(FRESH), model.mean(FRESH), atol=1e-8)
