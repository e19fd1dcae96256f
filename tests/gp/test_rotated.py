import numpy as np

from distopt.gp.dataset import Dataset
from distopt.gp.fitted import Frame
from distopt.gp.fitter import Fitter
from distopt.gp.gradients import with_gradients
from distopt.gp.selection import MATERN, ROTATED

ACROSS = np.array([1.0, -2.0, 0.0, 2.0]) / 3
LEVELS = np.array([0, 0, 2, 0])
FRAME = Frame(np.zeros(4), np.array([1.0, 0.5, 1.0, 0.8]))


def ridge(X):
    return np.sin(12 * X @ ACROSS)


def points(count, seed):
    X = np.random.default_rng(seed).random((count, 4)) * FRAME.width
    X[:, 2] = X[:, 2] > 0.5
    return X


def error_with(*specs):
    X, fitter = points(60, 0), Fitter(LEVELS, specs, noisy=False)
    for count in range(20, 61, 2):
        surface = fitter.fit(Dataset.of_runs(X[:count], ridge(X[:count]))[0], count, FRAME)
    fresh = points(200, 1)
    return np.std(surface.centre + surface.scale * surface.mean(fresh) - ridge(fresh))


def test_a_turned_kernel_learns_a_ridge_that_runs_aslant():
    assert error_with(MATERN, ROTATED) < error_with(MATERN) / 5


def test_slopes_match_the_derivatives():
    def function(X):
        return np.column_stack([X[:, 0] * X[:, 2] ** 2, np.sin(X[:, 2])])

    values, slopes = with_gradients(
        function, np.array([[2.0, 9, 3]]), np.array([0, 2]), np.array([1, 0.5])
    )
    np.testing.assert_allclose(values, [[18, np.sin(3)]])
    np.testing.assert_allclose(slopes, [[[9, 0], [6, np.cos(3) / 2]]], atol=1e-5)
