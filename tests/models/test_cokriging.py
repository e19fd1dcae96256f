import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from distopt import InputError
from distopt.models import CoKriging, Kriging

GRID = np.linspace(0, 1, 101)[:, None]
CHEAP_X, TARGET_X = np.linspace(0, 1, 11)[:, None], np.array([[0], [0.4], [0.6], [1]])


def forrester(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def cheap(X):
    return 0.5 * forrester(X) + 10 * X[:, 0] - 10


def fitted(*levels, **options):
    X, y = np.vstack([X for X, _ in levels]), np.concatenate([y for _, y in levels])
    level = np.repeat(np.arange(len(levels)), [len(y) for _, y in levels])
    return CoKriging(**options).fit(X, y, level)


def error(model):
    return np.sqrt(np.mean((model.predict(GRID) - forrester(GRID)) ** 2))


@parametrize_with_checks([CoKriging("matern52")])
def test_passes_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips itself
    check(estimator)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-1, 0), (1e-6, 5), (1e8, -1e9)])
def test_cheap_runs_cut_the_error_tenfold_whatever_their_units(scale, offset):
    both = fitted((CHEAP_X, scale * cheap(CHEAP_X) + offset), (TARGET_X, forrester(TARGET_X)))
    assert error(both) < 0.1 * error(Kriging().fit(TARGET_X, forrester(TARGET_X)))
    assert both.rho_[0] * scale == pytest.approx(2, rel=0.1)


def test_agrees_with_the_joint_covariance_on_a_nested_design():
    target_X = CHEAP_X[[0, 2, 5, 7, 10]]
    y_cheap, y_target = cheap(CHEAP_X), forrester(target_X) + np.sin(9 * target_X[:, 0])
    model = fitted((CHEAP_X, y_cheap), (target_X, y_target), kernel="matern52", noise="none")
    (_, unit_c), (_, unit_t) = model.units_
    rho, (lower, upper) = model.rho_[0], model.posteriors_

    def k_c(A, B):
        return unit_c**2 * lower.prior(A, B)

    def k_t(A, B):
        return rho**2 * k_c(A, B) + unit_t**2 * upper.prior.difference(A, B)

    between = rho * k_c(CHEAP_X, target_X)
    K = np.block([[k_c(CHEAP_X, CHEAP_X), between], [between.T, k_t(target_X, target_X)]])
    F = np.array([[1, 0]] * 11 + [[0, 1]] * 5)
    system = np.block([[K, F], [F.T, np.zeros((2, 2))]])
    right = np.vstack([rho * k_c(CHEAP_X, GRID), k_t(target_X, GRID), [[0] * 101, [1] * 101]])
    weights = np.linalg.solve(system, right)
    slow_mean = weights[:16].T @ np.append(y_cheap, y_target)
    slow_variance = np.diag(k_t(GRID, GRID)) - (weights * right).sum(axis=0)
    # The joint model takes rho as known. Its doubt enters through the cheap level's residual.
    residual = model.predict(GRID, level=0) - weights[11:16].T @ model.predict(target_X, level=0)
    slow_variance += (residual * upper.beta_sd[1] * unit_t / unit_c) ** 2

    mean, std = model.predict(GRID, return_std=True)
    np.testing.assert_allclose(mean, slow_mean, atol=1e-5)
    np.testing.assert_allclose(std**2, slow_variance, atol=1e-5)


def test_three_noisy_levels_on_unrelated_designs():
    rng = np.random.default_rng(0)
    low, middle, top = rng.random((80, 1)), rng.random((20, 1)), rng.random((6, 1))
    model = fitted(
        (low, -cheap(low) + 0.2 * rng.normal(size=80)),
        (middle, 0.8 * forrester(middle) + 2 * middle[:, 0] + 0.1 * rng.normal(size=20)),
        (top, forrester(top) + 0.05 * rng.normal(size=6)),
    )
    assert error(model) < 0.3 * error(Kriging().fit(top, forrester(top)))


def test_too_few_points_at_a_level_are_refused():
    with pytest.raises(InputError, match="Level 1 needs 3"):
        fitted((CHEAP_X, cheap(CHEAP_X)), (TARGET_X[:2], [0, 1]))
