"""What holds for every surrogate other than Kriging."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from distopt import models
from distopt.models.learners import Adapted
from distopt.models.scaled import has_uncertainty

SURROGATES = [
    models.MARS(),
    models.TKMARS(),
    models.RBF(),
    models.KernelInterpolation(),
    models.ResponseSurface(),
    models.Tree(),
    models.RandomForest(trees=5),
    models.TreedGP(depth=1),
    models.ForestGP(),
    models.CategoricalSplines(),
    models.SVR(),
    models.MLP(layers=(5,)),
    models.QuantileNetwork(units=5),
    models.Ensemble({"rbf": models.RBF(), "surface": models.ResponseSurface()}),
    models.Transformed(models.RBF()),
    models.Screened(models.RBF()),
    Adapted(BayesianRidge()),
]
each = pytest.mark.parametrize("surrogate", SURROGATES, ids=lambda s: type(s).__name__)


def mixed_data(count, seed):
    """The codes of the choice, column 2, are not in the order of their effects."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.random((count, 2)), rng.integers(3, size=count)])
    return X, X[:, 0] ** 2 + X[:, 1] + np.array([0.0, 1.0, -1.0])[X[:, 2].astype(int)]


@each
def test_passes_the_estimator_checks_of_scikit_learn(surrogate):
    check_estimator(surrogate, on_skip=None)


@each
def test_learns_numbers_and_choices_at_any_scale(surrogate):
    (X, y), (X_new, y_new) = mixed_data(80, 0), mixed_data(100, 1)
    units = np.array([1e-9, 1e9, 1])
    model = clone(surrogate).set_params(categorical=[2]).fit(X * units, y * 1e200)
    assert np.std(model.predict(X_new * units) / 1e200 - y_new) < 0.25 * y_new.std()


@each
@pytest.mark.parametrize("X", [[[0, 1], [1, 0]], [[0, 0], [0, 0], [1e-12, 0], [1, 1], [2, 2]]])
def test_holds_on_a_constant_at_few_or_coinciding_points(surrogate, X):
    model = clone(surrogate).fit(X, np.full(len(X), 7.0))
    assert model.predict([[0.3, 0.4]]) == pytest.approx(7, abs=0.5)
    if has_uncertainty(model):
        assert np.isfinite(model.predict([[0.3, 0.4]], return_std=True)).all()


def test_uncertainty_is_seen_through_pipelines_and_wrappers():
    assert has_uncertainty(make_pipeline(StandardScaler(), GaussianProcessRegressor()))
    assert not has_uncertainty(make_pipeline(StandardScaler(), Ridge()))
    assert has_uncertainty(models.Transformed(models.Kriging()))
    assert not has_uncertainty(models.Transformed(models.MARS()))


def test_a_response_surface_recovers_a_quadratic():
    X = np.random.default_rng(0).random((30, 3))
    y = 1 + X[:, 0] - 2 * X[:, 1] ** 2 + 3 * X[:, 0] * X[:, 2]
    assert models.ResponseSurface().fit(X[:12], y[:12]).predict(X) == pytest.approx(y)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_a_quantile_network_has_that_share_of_the_values_below_it(quantile):
    rng = np.random.default_rng(0)
    X = rng.random((600, 1))
    y = np.sin(4 * X[:, 0]) + rng.exponential(0.3, 600)
    predicted = models.QuantileNetwork(quantile).fit(X, y).predict(X)
    assert np.mean(y < predicted) == pytest.approx(quantile, abs=0.03)
    assert np.abs(predicted - np.sin(4 * X[:, 0]) + 0.3 * np.log(1 - quantile)).mean() < 0.1


def test_categorical_splines_pool_the_levels_only_of_a_choice_that_does_not_matter():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(120), rng.integers(2, size=120), rng.integers(4, size=120)])
    y = np.sin(5 * X[:, 0]) * (1 - 2 * X[:, 1]) + 0.2 * rng.standard_normal(120)
    telling, idle = models.CategoricalSplines([1, 2]).fit(X, y).setting_.bandwidths
    assert telling < 0.05 < idle


def test_a_treed_gp_splits_at_a_jump_and_not_without_one():
    X = np.random.default_rng(0).random((60, 2))
    smooth = np.sin(3 * X[:, 0]) + X[:, 1] ** 2
    assert len(models.TreedGP().fit(X, smooth).leaves_) == 1
    model = models.TreedGP().fit(X, smooth + 5 * (X[:, 1] > 0.6))
    expected = np.sin(1.5) + np.array([0.55**2, 0.65**2 + 5])
    assert model.predict([[0.5, 0.55], [0.5, 0.65]]) == pytest.approx(expected, abs=0.02)
