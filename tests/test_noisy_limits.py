"""Least cost under a noisy limit."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from distopt import Choice, Float, Int, Optimizer
from distopt.replication.ocba import allocation, constrained_allocation
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")


def erlang_wait(servers, load):
    """In an M/M/c queue, in units of the mean service time."""
    top = load**servers / math.factorial(servers) / (1 - load / servers)
    return top / (top + sum(load**k / math.factorial(k) for k in range(servers))) / (servers - load)


def wait(params):
    return erlang_wait(params["nurses"], 3.6) + erlang_wait(params["doctors"], 4.5)


def study(space, budget, outputs, seed, workers=1, **options):
    optimizer = Optimizer(space, budget, objective="cost", seed=seed, **options)
    return simulate(
        optimizer, lambda t: outputs(t.params, np.random.default_rng(t.seed)), workers=workers
    )


@pytest.mark.parametrize(
    ("seed", "workers", "common"), [(0, 1, False), (1, 4, False), (2, 1, True)]
)
def test_the_cheapest_staffing_that_keeps_the_wait_is_found(seed, workers, common):
    def outputs(p, rng):
        return {
            "cost": 3.0 * p["nurses"] + 8 * p["doctors"],
            "wait": wait(p) * rng.gamma(11, 1 / 11),
        }

    best, space = {"nurses": 6, "doctors": 6}, {"nurses": Int(4, 9), "doctors": Int(5, 10)}
    limits = {"wait": (None, wait(best) / 0.8)}
    result = study(
        space, 45, outputs, seed, workers, constraints=limits, noisy=True, common_seeds=common
    )
    assert result.x == best and result.intervals["cost"] == (66, 66)
    assert result.intervals["wait"][0] < wait(best) < result.intervals["wait"][1]
    assert result.chance_feasible > 0.9 and result.contenders[0].runs > 1


def test_a_design_on_its_limit_is_said_to_be_in_doubt():
    def outputs(p, rng):
        return {"cost": -p["load"], "wait": p["load"] + rng.normal(0, 1)}

    space, limits = {"load": Choice([4, 7, 10, 14])}, {"wait": (None, 10)}
    result = study(space, 30, outputs, 0, constraints=limits, noisy=True, replication=7)
    doubtful = next(c for c in result.contenders if c.x == {"load": 10})
    assert 0.01 < doubtful.chance_feasible < 0.99
    assert doubtful.chance == pytest.approx(doubtful.chance_feasible, abs=0.01)
    assert sum(c.chance for c in result.contenders) == pytest.approx(1, abs=0.01)


def test_the_noise_of_a_share_is_found_though_most_of_its_values_tie():
    def outputs(p, rng):
        return {"cost": p["a"], "share": rng.binomial(300, ndtr(p["a"] - 4)) / 300}

    result = study({"a": Float(0, 20)}, 30, outputs, 0, constraints={"share": (0.99, None)})
    assert result.noisy and 6.2 < result.fun < 7.2  # the limit is met from 6.33 on


@pytest.mark.parametrize("rule", ["ocba", "smart"])
def test_published_rules_repeat_the_designs_whose_feasibility_decides(rule):
    def outputs(p, rng):
        return {"cost": -p["load"], "wait": p["load"] + rng.normal(0, 1)}

    space, limits = {"load": Choice([2, 5, 9.5, 10.5, 19])}, {"wait": (None, 10)}
    result = study(
        space, 40, outputs, 0, constraints=limits, noisy=True, replication=rule, method="random"
    )
    loads = result.table["params.load"].to_pylist()
    assert sum(str(load) in ("9.5", "10.5") for load in loads) >= 28  # an even share would be 16


def test_allocation_under_limits_is_plain_ocba_when_all_are_surely_feasible():
    means, sds = np.array([1.0, 0.0, 3.0, 2.0]), np.array([1.0, 2.0, 3.0, 1.5])
    assert constrained_allocation(means, sds, np.full(4, np.inf)) == pytest.approx(
        allocation(means, sds)
    )


def test_allocation_under_limits_rules_each_rival_out_by_the_cheaper_test():
    shares = constrained_allocation(
        np.array([-1.0, 0, 1, 4]), np.ones(4), np.array([-1, 0.5, -4, -1])
    )
    assert shares / shares[0] == pytest.approx([1, 4, 1 / 16, 1 / 16])
