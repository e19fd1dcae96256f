import numpy as np
import pytest
from scipy import integrate, stats

from distopt import Float, Optimizer
from distopt.gp.dataset import Dataset
from distopt.gp.warping import mean_warps
from distopt.inference.intervals import ENDS, MODEL_TAIL, OwnRuns, posterior
from distopt.state import Proposal

EVERYWHERE = np.array([-np.inf, np.inf])


def test_when_the_others_say_nothing_the_interval_is_students():
    runs = np.array([1.0, 2.5, 0.3, 1.9, 1.4])
    own = OwnRuns(runs.mean(), 5, 4 * runs.var(ddof=1), noise=1.0, freedom=1e-9)
    expected = stats.t.interval(0.95, 4, runs.mean(), stats.sem(runs))
    assert posterior(50, 1e12, own, EVERYWHERE)[1][ENDS] == pytest.approx(expected, abs=0.02)


def test_the_grid_agrees_with_quadrature():
    def density(x):
        others = stats.t.pdf(x, MODEL_TAIL, 0, 0.3)
        return others * stats.t.pdf(x, 11, 1.2, np.sqrt(10 / 11 / 4))

    mean, quantiles = posterior(0, 0.09, OwnRuns(1.2, 4, 2.0, noise=1.0, freedom=8), EVERYWHERE)
    total = integrate.quad(density, -20, 20)[0]
    assert mean == pytest.approx(
        integrate.quad(lambda x: x * density(x), -20, 20)[0] / total, abs=0.005
    )
    below = [integrate.quad(density, -20, end)[0] / total for end in quantiles[ENDS]]
    assert below == pytest.approx([0.025, 0.975], abs=0.002)


def told(runs):
    optimizer = Optimizer({"x": Float(0, 1)}, noisy=True, seed=0)
    for x, value in runs:
        optimizer.tell(optimizer.engine.add(Proposal({"x": float(x)}, "default", "")), value)
    return optimizer.result()


def test_a_points_own_runs_prevail_over_its_neighbours_at_a_jump():
    rng = np.random.default_rng(0)
    smooth = [(x, x + rng.normal(0, 0.1)) for x in np.linspace(0, 1, 80)]
    result = told(smooth + [(0.001, -0.3 + rng.normal(0, 0.1)) for _ in range(8)])
    assert result.x == {"x": 0.001} and result.interval[0] < -0.3 < result.interval[1]


def test_the_interval_of_a_wait_does_not_reach_below_zero():
    rng = np.random.default_rng(0)
    result = told([(x, rng.exponential(0.01 + 5 * x**3)) for x in np.linspace(0, 1, 20)])
    assert 0 <= result.interval[0] < result.fun < result.interval[1]


def test_a_logarithm_of_few_runs_is_corrected_to_that_of_their_true_mean():
    runs = np.random.default_rng(0).gamma(6, 1 / 6, (4000, 2))
    data = Dataset(runs, runs.mean(axis=1), np.full(4000, 2.0), runs.std(axis=1, ddof=1))
    warpings = mean_warps(data, 0.0)
    warp, values = warpings.functions[2], warpings.values[:, 3]
    assert warp.inverse(warp(data.y).mean()) < 0.965
    assert warp.inverse(values.mean()) == pytest.approx(1, abs=0.015)
