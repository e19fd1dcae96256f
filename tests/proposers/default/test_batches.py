import numpy as np
import pytest

from distopt import Float, Int, Optimizer
from distopt.proposers.default import batches, improvement
from distopt.testbed import problem, run

pytestmark = pytest.mark.filterwarnings("error")


def warmed_up(space, value, runs, **options):
    optimizer = Optimizer(space, 500, seed=0, noisy=False, **options)
    for _ in range(runs):
        optimizer.tell(trial := optimizer.ask(), value(trial.params))
    return optimizer


def test_many_free_workers_share_few_searches_and_get_different_points(monkeypatch):
    bowl, searches, search = problem("bowl3"), [], improvement.search
    optimizer = warmed_up(bowl.space, bowl.value, 10)
    monkeypatch.setattr(
        improvement, "search", lambda *a, **k: searches.append(1) or search(*a, **k)
    )
    trials = [optimizer.ask() for _ in range(64)]
    assert len({trial.point for trial in trials}) == 64
    assert {trial.reason for trial in trials} <= {"local", "global"}
    assert len(searches) < 25


def test_a_batch_keeps_to_a_rule_that_its_best_candidates_break():
    def allowed(params):
        return params["x"] + params["n"] / 10 > 1

    space = {"x": Float(0, 1), "n": Int(0, 9)}
    optimizer = warmed_up(space, lambda p: p["x"] ** 2 + p["n"] / 10, 7, allowed=allowed)
    trials = [optimizer.ask() for _ in range(24)]
    assert all(allowed(t.params) and t.reason in ("local", "global") for t in trials)


def test_a_pool_s_variance_is_that_of_the_model_with_its_picks_pending(monkeypatch):
    branin, pools = problem("branin"), []

    class Kept(batches.Pool):
        def __init__(self, *given):
            super().__init__(*given)
            pools.append(self)

    monkeypatch.setattr(batches, "Pool", Kept)
    optimizer = warmed_up(branin.space, branin.value, 7)
    for _ in range(9):
        optimizer.ask()
    pool = pools[-1]
    model, picks = pool._search.model, pool._X[~pool._open]
    assert len(picks) >= 4
    expected = model.with_pending(picks).predict(pool._X)[1] ** 2
    np.testing.assert_allclose(
        pool._variance, expected, atol=1e-3 * model.predict(pool._X)[1].max() ** 2
    )


def test_forty_workers_converge():
    assert run("hartmann3", budget=240, seed=0, workers=40).regret < 1e-3
