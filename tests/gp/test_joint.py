import numpy as np
import pytest

from distopt.gp.autoregressive import of_run
from distopt.gp.dataset import Dataset
from distopt.gp.fitter import Fitter
from distopt.gp.joint import Believer
from distopt.gp.selection import MATERN

LEVELS, X = np.zeros(1, np.intp), np.linspace(0.05, 0.95, 7)[:, None]


def fitted(count, shift=0.0, lower=None, seeds=None):
    rng = np.random.default_rng(count)
    at = rng.random((count, 1))
    y = np.sin(6 * at[:, 0]) + shift * at[:, 0] + rng.normal(0, 0.1, count)
    if seeds is not None:
        y += np.cos(seeds + 2 * at[:, 0]) / 3
    data = Dataset(at, y, np.ones(count), np.zeros(count), seeds=seeds)
    return Fitter(LEVELS, [MATERN], True, seeded=seeds is not None).fit(data, count, lower=lower)


def test_runs_taken_one_at_a_time_leave_the_variance_of_a_model_that_has_them_all():
    model, rows = fitted(9), [1, 4, 4, 6]
    believer = Believer(model.joint(X, 0))
    for row in rows:
        believer.add_run(row)
    expected = model.with_pending(X[rows]).predict(X)[1] ** 2
    np.testing.assert_allclose(believer.variance, expected, rtol=1e-5)


def test_the_same_holds_on_a_seed_that_has_runs_and_then_on_new_ones():
    model = fitted(12, seeds=np.arange(12) % 3)
    rows, seeds = [1, 4, 4, 6, 0, 4], np.array([2, 2, 7, 7, 7, 8])
    believer = Believer(model.joint(X, 2))
    for row, seed, before in zip(rows, seeds, [2, *seeds], strict=False):
        if seed != before:
            believer.change_seed(model.joint(X, 99))
        believer.add_run(row)
    expected = model.with_pending(X[rows], seeds=seeds).predict(X)[1] ** 2
    np.testing.assert_allclose(believer.variance, expected, rtol=1e-4)


@pytest.mark.parametrize("depth", range(3))
def test_a_run_at_any_level_removes_what_conditioning_the_whole_chain_on_it_does(depth):
    chain, x = [fitted(10)], X[[2]]
    for count, shift in ((7, 0.5), (5, 1.0)):
        chain.append(fitted(count, shift, chain[-1]))
    later = None
    for place, model in enumerate(chain):
        later = model.on(later).with_pending(x[: int(place == 2 - depth)])
    variance, link = of_run(chain[-1].posterior, depth, x, chain[2 - depth].noise(x)[0], X)
    removed = chain[-1].covariance(X, X) - later.covariance(X, X)
    # Two levels up, the chain's own trend shifts with the means of the level between.
    slack = 0.1 * removed.max() if depth == 2 else 1e-9
    np.testing.assert_allclose(np.outer(link, link) / variance, removed, atol=slack)
    assert removed.max() > 1e-4
