import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from distopt import models
from distopt.models.ensemble import convex_weights


@pytest.mark.parametrize("seed", range(5))
def test_the_weights_are_those_of_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    residuals = rng.standard_normal((30, 3)) @ rng.uniform(-0.5, 1, (3, 3))
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    errors = np.linalg.norm(residuals @ grid.T, axis=0)
    weights = convex_weights(residuals)
    assert np.linalg.norm(residuals @ weights) <= errors.min() + 1e-12
    assert weights == pytest.approx(grid[errors.argmin()], abs=0.02)


def test_two_members_that_each_see_half_of_the_truth_beat_either():
    X = np.random.default_rng(0).random((400, 2))
    y = 8 * (X[:, 0] - X[:, 1]) ** 2 + (X[:, 0] > 0.5) * 2
    members = {"surface": models.ResponseSurface(), "tree": models.Tree()}
    ensemble = models.Ensemble(members).fit(X[:80], y[:80])
    alone = [m.fit(X[:80], y[:80]).score(X[80:], y[80:]) for m in members.values()]
    assert ensemble.score(X[80:], y[80:]) > max(alone)


def test_a_member_that_fails_gets_no_weight():
    members = {"line": LinearRegression(), "greedy": KNeighborsRegressor(50)}
    ensemble = models.Ensemble(members).fit(np.arange(8)[:, None], np.arange(8))
    assert ensemble.weights_ == {"line": 1, "greedy": 0}


def test_replicates_do_not_flatter_an_interpolator():
    rng = np.random.default_rng(0)
    X = rng.random((40, 1))
    y = X[:, 0] + 0.3 * rng.standard_normal(40)
    members = {"line": LinearRegression(), "nearest": KNeighborsRegressor(1)}
    assert models.Ensemble(members).fit(X.repeat(3, axis=0), y.repeat(3)).weights_["line"] > 0.6
