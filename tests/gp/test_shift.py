import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.fitter import Fitter
from distopt.gp.selection import MATERN, SHIFT

LEVELS = np.zeros(2, dtype=int)


def waves(X):
    return np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1])


def error_with(*specs):
    cheap_X, X, fresh = (np.random.default_rng(n).random((n, 2)) for n in (80, 10, 200))
    cheap = Dataset.of_runs(cheap_X, waves(cheap_X + np.array([0.03, -0.02])))[0]
    lower = Fitter(LEVELS, [MATERN], noisy=False).fit(cheap, 80)
    data = Dataset.of_runs(X, waves(X))[0]
    surface = Fitter(LEVELS, specs, noisy=False).fit(data, 10, lower=lower)
    return np.std(surface.centre + surface.scale * surface.mean(fresh) - waves(fresh))


def test_ten_target_runs_correct_a_cheap_level_that_is_out_of_place():
    assert error_with(MATERN, SHIFT) < error_with(MATERN) / 2
