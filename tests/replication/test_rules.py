from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt import DistoptWarning, Float, Optimizer
from distopt.replication import OCBA, Sharpening, Smart
from distopt.replication.ocba import allocation, most_starved
from distopt.testbed.clock import simulate


def study(rule, budget, workers=1, sd=0.3):
    optimizer = Optimizer(
        {"x": Float(0, 1)}, budget, method="random", replication=rule, noisy=True, seed=0
    )
    table = simulate(
        optimizer,
        lambda t: t.params["x"] + sd * np.random.default_rng(t.seed).normal(),
        workers=workers,
    ).table
    return table.to_pandas()


def test_ocba_matches_its_formula_on_a_worked_case():
    # The others get (2/1)^2 = 4 and (3/3)^2 = 1; the best gets 1 * sqrt(4^2/2^2 + 1^2/3^2).
    expected = np.array([4, np.sqrt(4 + 1 / 9), 1])
    np.testing.assert_allclose(allocation([11, 10, 13], [2, 1, 3]), expected / expected.sum())


@given(
    st.lists(st.tuples(*[st.sampled_from([0, 1e-300, 1, 2, 1e300])] * 2), min_size=1, max_size=6)
)
def test_ocba_is_valid_with_ties_zero_variances_or_one_design(designs):
    shares = allocation(*np.transpose(designs))
    assert (shares >= 0).all()
    assert shares.sum() == pytest.approx(1)


def test_runs_in_flight_count_as_allocated():
    means, sds, allocated = np.array([0.0, 1, 2]), np.ones(3), np.zeros(3)
    for _ in range(100):
        allocated[most_starved(allocation(means, sds), allocated)] += 1
    np.testing.assert_allclose(allocated, 100 * allocation(means, sds), atol=1)


@pytest.mark.parametrize("workers", [1, 5])
def test_a_fixed_count_runs_every_point_that_often(workers):
    assert set(Counter(study(3, 30, workers)["point"]).values()) == {3}


@pytest.mark.parametrize("rule", [3, "sharpening", "ocba", "smart"])
def test_no_rule_keeps_a_worker_waiting(rule):
    table = study(rule, 48, workers=6)
    assert table.groupby("started").size().tolist() == [6] * 8
    assert table.groupby(["started", "point"]).size().max() > 1


def test_sharpening_runs_newcomers_as_often_as_the_leader_and_ever_more():
    counts = study(Sharpening(initial=2, most=5), 60, sd=1e-6).groupby("point").size().tolist()
    assert max(counts) == 5
    assert counts[5:-1] == [5] * len(counts[5:-1])
    assert min(counts[:-1]) >= 2


def test_sharpening_does_not_repeat_a_run_that_was_told_outside_the_range():
    optimizer = Optimizer({"x": Float(0, 1)}, 16, method="random", replication="sharpening", seed=0)
    while trial := optimizer.ask():
        optimizer.tell(trial, trial.params["x"])
        if trial.id == 5:
            with pytest.warns(DistoptWarning, match="cannot be the answer"):
                optimizer.tell({"x": 2.0}, 2.0)
    assert optimizer.result().table["params.x"].to_pylist().count(2.0) == 1


def test_ocba_spends_its_extra_runs_on_good_points():
    table = study(OCBA(initial=2, extra=3), 100)
    extra = table[table["reason"] == "ocba"]
    assert len(extra) == pytest.approx(60, abs=3)
    assert extra["params.x"].mean() < table.groupby("point")["params.x"].first().mean() - 0.1


def test_smart_replication_leaves_clearly_worse_points_at_two_runs():
    points = study(Smart(most=6), 80, sd=0.005).groupby("point")["params.x"].agg(["first", "size"])
    worse = points["first"] > points["first"].cummin() + 0.3
    assert points["size"][worse][:-1].tolist() == [2] * (worse.sum() - 1)
    assert points["size"].max() == 6
