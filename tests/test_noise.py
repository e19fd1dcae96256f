"""Noisy studies, from the first repeat to the answer."""

import numpy as np
import pytest

from distopt import Choice, DistoptWarning, Float, Optimizer
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = {"a": Float(0, 1), "b": Float(0, 1)}


def bowl(params):
    return sum((x - 0.3) ** 2 for x in params.values())


def noisy_bowl(params, rng):
    return bowl(params) + 0.2 * rng.normal()


def solve(function, budget=40, space=SQUARE, workers=1, seed=0, **options):
    optimizer = Optimizer(space, budget, seed=seed, **options)
    return simulate(
        optimizer, lambda t: function(t.params, np.random.default_rng(t.seed)), workers=workers
    )


def test_the_answer_is_not_the_luckiest_draw_and_its_interval_is_honest():
    """benchmarks/intervals.py measures the coverage. One of 95% fails this 1 time in 170."""
    results = [solve(noisy_bowl, seed=seed, workers=1 + seed % 4) for seed in range(8)]
    assert sum(r.interval[0] <= bowl(r.x) <= r.interval[1] for r in results) >= 6
    assert np.median([r.interval[1] - r.interval[0] for r in results]) < 0.4
    assert np.median([bowl(r.x) for r in results]) < 0.05
    assert all(r.fun > min(r.table["objective"].to_pylist()) + 0.1 for r in results)


def test_the_result_shows_the_runners_up():
    result = solve(lambda p, rng: -noisy_bowl(p, rng), direction="maximize")
    first = result.contenders[0]
    assert (first.x, first.fun, first.interval) == (result.x, result.fun, result.interval)
    assert first.runs == result.table["point"].to_pylist().count(result.point)
    others = [c.fun for c in result.contenders[1:]]
    assert others == sorted(others, reverse=True) and first.runs > 1
    assert 0.3 < sum(c.chance for c in result.contenders) <= 1 + 1e-9
    assert result.replicate_share == pytest.approx(1 - len(set(result.table["point"])) / 40)
    assert "noisy" in repr(result)


def test_any_row_can_be_run_again_exactly():
    rows = solve(noisy_bowl, budget=20).table.to_pylist()
    assert len({row["seed"] for row in rows}) == 20
    for row in rows:
        params = {"a": row["params.a"], "b": row["params.b"]}
        assert noisy_bowl(params, np.random.default_rng(row["seed"])) == row["objective"]


def test_finding_no_noise_costs_two_runs_and_repeats_the_winner():
    result = solve(lambda p, rng: bowl(p), budget=25)
    points = result.table["point"].to_pylist()
    assert (result.noisy, len(set(points)), points.count(result.point)) == (False, 23, 2)
    assert "No noise was found" in repr(result)


def test_a_count_that_is_usually_zero_is_found_to_be_noisy():
    def defects(params, rng):
        return rng.poisson(0.15 + 0.3 * bowl(params))

    for seed in range(5):
        optimizer = Optimizer(SQUARE, 40, seed=seed)
        while not optimizer.engine.history.noisy("default"):
            trial = optimizer.ask()
            assert trial, "The budget ended first."
            optimizer.tell(trial, defects(trial.params, np.random.default_rng(trial.seed)))


def test_noise_that_was_denied_gets_one_warning_with_the_cure():
    with pytest.warns(DistoptWarning, match="noisy=True") as warned:
        solve(noisy_bowl, budget=16, noisy=False, replication=2)
    assert len(warned) == 1


def test_a_failed_replicate_keeps_the_points_other_runs():
    optimizer = Optimizer(SQUARE, 3, noisy=True, replication=3)
    for value in (1.0, None, 2.0):
        optimizer.tell(optimizer.ask(), value)
    result = optimizer.result()
    assert (result.fun, result.contenders[0].runs) == (1.5, 2)
    assert result.interval == pytest.approx((1.5 - 12.706 * 0.5, 1.5 + 12.706 * 0.5), rel=1e-4)


def test_a_noisy_constraint_counts_by_its_estimated_mean():
    def outputs(params, rng):
        return {"objective": -params["a"], "load": params["a"] + 0.1 * rng.normal()}

    line = {"a": Float(0, 1)}
    found = [
        solve(outputs, 40, line, seed=s, constraints={"load": (None, 0.5)}).x["a"] for s in range(3)
    ]
    assert 0.42 < np.median(found) <= 0.5
    assert max(found) < 0.54


@pytest.mark.parametrize("replication", ["auto", "ocba", "smart", "sharpening"])
def test_a_few_noisy_designs_get_the_whole_budget(replication):
    space = {"design": Choice([3, 0, 2, 1])}
    result = solve(
        lambda p, rng: p["design"] + rng.normal(), 60, space, 4, noisy=True, replication=replication
    )
    assert (result.cost, result.x) == (60, {"design": 0})


def test_the_default_repeats_nothing_when_told_not_to():
    assert solve(noisy_bowl, budget=25, noisy=True, replication="none").replicate_share == 0
