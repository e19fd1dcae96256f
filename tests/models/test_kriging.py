import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from distopt import InputError
from distopt.models import Kriging


def wave(X):
    return np.sin(5 * X[:, 0]) + X[:, -1] ** 2


def textbook(model, X, y, X_new):
    """Ordinary Kriging on every run, through the bordered system with a Lagrange multiplier."""
    low, span = X.min(axis=0), np.ptp(X, axis=0)
    lengths = np.exp(model.fit_.theta) * span
    variance = model.fit_.variance * model.scale_**2

    def k(a, b):
        r = np.sqrt(5) * np.linalg.norm(((a - low) - (b - low)) / lengths)
        return variance * (1 + r + r**2 / 3) * np.exp(-r)

    n = len(X)
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = [[k(a, b) for b in X] for a in X] + np.diag(model.noise_std(X) ** 2)
    system[n, n] = 0
    right = np.array([[*(k(x, a) for a in X), 1] for x in X_new]).T
    weights = np.linalg.solve(system, right)
    return weights[:n].T @ y, np.sqrt(variance - (weights * right).sum(axis=0))


@parametrize_with_checks([Kriging()])
def test_passes_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips itself
    check(estimator)


@pytest.mark.parametrize("repeats", [1, 3])
def test_agrees_with_the_textbook_computation(repeats):
    rng = np.random.default_rng(0)
    X = np.tile(rng.random((15, 2)), (repeats, 1))
    y = 40 + 7 * wave(X) + 0.5 * rng.normal(size=len(X))
    X, X_new = X * [100, 0.01], rng.random((8, 2)) * [100, 0.01]
    model = Kriging("matern52").fit(X, y)
    mean, std = model.predict(X_new, return_std=True)
    slow_mean, slow_std = textbook(model, X, y, X_new)
    np.testing.assert_allclose(mean, slow_mean, rtol=1e-7)
    np.testing.assert_allclose(std, slow_std, rtol=1e-5)
    np.testing.assert_allclose(np.diag(model.covariance(X_new, X_new)), std**2, rtol=1e-5)


@pytest.mark.parametrize("kernel", ["auto", "gaussian", "matern52", "matern32", "exponential"])
def test_interpolates_exact_data(kernel):
    X = np.random.default_rng(1).random((20, 2))
    mean, std = Kriging(kernel, noise="none").fit(X, wave(X)).predict(X, return_std=True)
    np.testing.assert_allclose(mean, wave(X), atol=1e-4)
    assert std.max() < 1e-3


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    X, X_new = np.random.default_rng(2).random((2, 20, 2))
    plain = Kriging().fit(X, wave(X)).predict(X_new)
    scaled = Kriging().fit(X * 1e-9, wave(X) * scale).predict(X_new * 1e-9)
    np.testing.assert_allclose(scaled / scale, plain, atol=1e-3)


def test_the_nugget_finds_the_noise():
    rng = np.random.default_rng(3)
    X = rng.random((120, 1))
    model = Kriging().fit(X, wave(X) + 0.2 * rng.normal(size=120))
    assert model.noise_std(X[:1])[0] == pytest.approx(0.2, rel=0.2)


def test_replicates_teach_noise_that_varies():
    rng = np.random.default_rng(4)
    X = np.repeat(np.linspace(0, 1, 30), 10)[:, None]
    y = wave(X) + 0.05 * 10 ** X[:, 0] * rng.normal(size=len(X))
    at = np.array([[0.1], [0.5], [0.9]])
    np.testing.assert_allclose(Kriging().fit(X, y).noise_std(at), 0.05 * 10 ** at[:, 0], rtol=0.35)


def test_constant_noise_stays_constant():
    rng = np.random.default_rng(5)
    X = np.repeat(np.linspace(0, 1, 30), 5)[:, None]
    assert np.ptp(Kriging().fit(X, wave(X) + 0.2 * rng.normal(size=150)).noise_std(X)) == 0


def test_reinterpolation_keeps_the_mean_and_has_no_doubt_at_the_data():
    rng = np.random.default_rng(6)
    X = rng.random((25, 2))
    y = wave(X) + 0.3 * rng.normal(size=25)
    mean, std = Kriging("matern52").fit(X, y).predict(X, return_std=True)
    again, doubt = Kriging("matern52", reinterpolate=True).fit(X, y).predict(X, return_std=True)
    np.testing.assert_allclose(again, mean)
    assert doubt.max() < 1e-3 * std.min()


def test_leave_one_out_matches_leaving_one_out():
    rng = np.random.default_rng(7)
    X = np.vstack([[0, 0], [1, 1], rng.random((10, 2))])
    y = wave(X) + 0.1 * rng.normal(size=12)
    model = Kriging("matern52").fit(X, y)
    mean, std = model.leave_one_out()
    for row in range(2, 12):
        others = np.arange(12) != row
        slow_mean, slow_std = textbook(model, X[others], y[others], X[[row]])
        assert mean[row] == pytest.approx(slow_mean[0], rel=1e-5)
        assert std[row] == pytest.approx(np.hypot(slow_std, model.noise_std(X[[row]]))[0], rel=1e-5)


def test_pending_points_lower_the_doubt_and_keep_the_mean():
    X, at = np.random.default_rng(8).random((2, 8, 2))
    model = Kriging(noise="none").fit(X, wave(X))
    mean, std = model.predict(at, return_std=True)
    after_mean, after_std = model.with_pending(at[:1]).predict(at, return_std=True)
    np.testing.assert_allclose(after_mean, mean, atol=1e-6)
    assert after_std[0] < 0.01 * std[0]


def test_the_codes_of_a_choice_have_no_order():
    rng = np.random.default_rng(9)
    X = np.column_stack([rng.random(30), rng.integers(3, size=30)])
    y = np.sin(4 * X[:, 0]) + np.array([0, 2, -1])[X[:, 1].astype(int)]
    recoded = np.column_stack([X[:, 0], np.array([50, -3, 7])[X[:, 1].astype(int)]])
    first = Kriging(categorical=[1]).fit(X[:20], y[:20]).predict(X[20:])
    second = Kriging(categorical=[1]).fit(recoded[:20], y[:20]).predict(recoded[20:])
    np.testing.assert_allclose(first, second, atol=1e-3)
    np.testing.assert_allclose(first, y[20:], atol=0.1)


def test_holds_on_near_duplicates_and_two_values_at_one_point():
    X = np.vstack([0.3 + 1e-10 * np.random.default_rng(10).random((50, 2)), [[1, 1], [1, 1]]])
    mean, std = Kriging().fit(X, [*X[:50, 0], 1, 2]).predict(X, return_std=True)
    assert np.isfinite([mean, std]).all()


def test_an_unknown_kernel_names_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'matern52'"):
        Kriging("matern5").fit([[0], [1]], [0, 1])
