import numpy as np
import pytest

from distopt.gp.dataset import Dataset
from distopt.gp.fitter import Fitter
from distopt.gp.same_mean import in_units_of, pool
from distopt.gp.selection import MATERN
from distopt.inference.screening import same_mean

LEVELS = np.zeros(1, np.intp)
GRID = np.linspace(0, 1, 7)[:, None]


def runs(function, X, sd, rng):
    return Dataset.of_runs(X, function(X[:, 0]) + sd * rng.normal(size=len(X)))[0]


def wave(x):
    return 10 * np.sin(5 * x)


def pooled(upper, seed=0):
    rng = np.random.default_rng(seed)
    below = runs(wave, np.linspace(0, 1, 40)[:, None], 1.0, rng)
    lower = Fitter(LEVELS, [MATERN], noisy=True).fit(below, 40)
    data = runs(upper, np.array([[0.05], [0.3], [0.6], [0.95]]), 0.3, rng)
    return lower, pool(lower, *in_units_of(lower, below, data), 0.1, LEVELS)


def test_it_is_the_joint_normal_distribution_conditioned_on_both_levels():
    lower, found = pooled(wave)
    upper, low = found.model.posterior, lower.posterior
    X = np.vstack([low.X, upper.X, GRID])
    above = np.arange(len(X)) >= len(low.X)
    # A huge prior variance stands for each free constant.
    K = low.prior(X, X) + 1e6 + np.outer(above, above) * (upper.prior.difference(X, X) + 1e6)
    n = len(X) - len(GRID)
    weights = np.linalg.solve(K[:n, :n] + np.diag(np.append(low.noise, upper.noise)), K[:n, n:])
    mean, sd = found.model.predict(GRID)
    assert mean == pytest.approx(np.append(low.y, upper.y) @ weights, abs=1e-4)
    assert sd**2 == pytest.approx(np.diag(K[n:, n:] - K[n:, :n] @ weights), rel=1e-2)
    assert found.model.with_pending(GRID[:2]).mean(GRID) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("upper", "same"),
    [(wave, True), (lambda x: wave(x) + 50, True), (lambda x: 2 * wave(x), False), (np.cos, False)],
)
def test_it_is_taken_for_the_same_mean_up_to_an_offset_and_for_no_other(upper, same):
    assert [same_mean(pooled(upper, seed)[1]) for seed in range(3)] == [same] * 3
