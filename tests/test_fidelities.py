"""Studies with cheap levels, on the virtual clock."""

import numpy as np
import pytest

from distopt import DistoptWarning, Float, Optimizer
from distopt.testbed.clock import simulate

LINE = {"x": Float(0, 1)}
COSTS = {"coarse": 0.1, "fine": 1.0}
LEAST = -6.02074


def forrester(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def cheap(x):
    return 0.5 * forrester(x) + 10 * x - 10


def solve(levels, budget, costs=COSTS, seed=0, clock=None, **options):
    optimizer = Optimizer(
        LINE, budget, fidelities=costs, **{"seed": seed, "noisy": False} | options
    )
    functions = dict(zip(costs, levels, strict=True))
    return simulate(
        optimizer,
        lambda t: functions[t.fidelity](t.params["x"]),
        **{"seconds": lambda t: t.cost} | (clock or {}),
    )


def rows(result, fidelity):
    table = result.table.to_pandas()
    return table[table["fidelity"] == fidelity]


def test_budget_is_kept_for_the_target_and_the_answer_was_evaluated_there():
    result = solve([cheap, forrester], 2000, {"coarse": 1, "fine": 100})
    assert result.x["x"] == pytest.approx(0.757, abs=0.002)
    assert result.x["x"] in rows(result, "fine")["params.x"].tolist()
    assert sum(level.cost for level in result.levels) == result.cost <= 2000


@pytest.mark.parametrize(("scale", "offset"), [(1, -1000), (-1, 0), (1e-4, 3)])
def test_another_offset_scale_or_sign_is_learned(scale, offset):
    result = solve([lambda x: scale * forrester(x) + offset, forrester], 8)
    assert result.fun == pytest.approx(LEAST, abs=1e-2)
    assert result.levels[0].agreement * np.sign(scale) > 0.95


def test_an_unrelated_level_is_set_aside_and_the_user_is_told():
    with pytest.warns(DistoptWarning, match="'coarse' was set aside"):
        result = solve([lambda x: np.sin(1e5 * x), forrester], 25)
    assert result.levels[0].dropped
    assert result.levels[0].cost <= 0.15 * 25
    assert result.fun == pytest.approx(LEAST, abs=1e-3)


def test_a_level_that_always_fails_is_dropped():
    with pytest.warns(DistoptWarning, match="all its runs failed"):
        result = solve([lambda x: 1 / 0, forrester], 20)
    assert result.levels[0].runs <= 12
    assert result.fun == pytest.approx(LEAST, abs=1e-2)


def test_three_levels_work():
    levels = [cheap, lambda x: 0.9 * forrester(x) + x, forrester]
    result = solve(levels, 12, {"low": 0.02, "middle": 0.2, "fine": 1})
    assert all(level.runs >= 3 for level in result.levels)
    assert result.fun == pytest.approx(LEAST, abs=1e-2)


def test_a_constraint_that_only_the_target_reports_is_kept():
    levels = [cheap, lambda x: {"objective": forrester(x), "load": x}]
    result = solve(levels, 15, constraints={"load": (None, 0.72)})
    assert result.x["x"] == pytest.approx(0.719, abs=0.001)


def test_both_levels_may_be_noisy():
    rng = np.random.default_rng(0)
    levels = [lambda x, f=f: f(x) + 0.5 * rng.normal() for f in (cheap, forrester)]
    result = solve(levels, 25, noisy=None, clock={"workers": 2})
    assert result.noisy
    assert forrester(result.x["x"]) < LEAST + 0.2
    assert result.interval[0] < result.fun < result.interval[1]


def test_a_fast_pool_waits_for_the_slow_one_and_then_runs_beside_it():
    clock = {"workers": {"coarse": 8, "fine": 2}, "seconds": lambda t: t.cost**3}
    result = solve([cheap, forrester], 30, clock=clock)
    coarse, fine = rows(result, "coarse"), rows(result, "fine")
    assert coarse["cost"][coarse["started"] < fine["finished"].min()].sum() <= 30 / 4
    assert coarse["started"].min() == fine["started"].min()
    assert result.levels[1].busy > 0.9


@pytest.mark.filterwarnings("ignore::distopt.DistoptWarning")
@pytest.mark.parametrize("coarse", [cheap, lambda x: np.sin(1e5 * x)])
def test_under_a_time_limit_alone_every_pool_stays_busy(coarse):
    seconds = {"coarse": 0.6, "fine": 3.0}
    clock = {
        "workers": {"coarse": 3, "fine": 2},
        "seconds": lambda t: seconds[t.fidelity],
        "time_limit": 25,
    }
    result = solve([coarse, forrester], None, dict.fromkeys(seconds), clock=clock)
    assert min(level.busy for level in result.levels) > 0.95
    assert result.cost == pytest.approx(sum(result.table["cost"].to_pylist()))
    assert result.cost > 0.9 * 5 * 24


def test_a_level_is_judged_output_by_output():
    def evaluate(trial):
        x, y = trial.params.values()
        stress = 1 / (0.2 + x * y) if trial.fidelity == "fine" else 2 + np.sin(1e4 * (x + y))
        return {"objective": x + 2 * y, "stress": stress}

    plane = {"x": Float(0, 1), "y": Float(0, 1)}
    optimizer = Optimizer(plane, 20, fidelities=COSTS, constraints={"stress": (None, 2)}, seed=0)
    with pytest.warns(DistoptWarning, match="'coarse' was set aside for 'stress'"):
        result = simulate(optimizer, evaluate)
    level = result.levels[0]
    assert level.agreements["objective"] > 0.99 > 0.8 > abs(level.agreements["stress"])
    assert (level.set_aside, level.dropped) == (("stress",), None)
    assert level.cost <= 0.15 * 20
    assert "objective +1.00, stress" in repr(result)
    assert result.fun == pytest.approx(2 * 0.6**0.5, abs=1e-2)


def test_a_few_wild_values_at_a_cheap_level_do_no_harm():
    spikes = iter([0, 0, 1e4, 0, 0, 0, 0, -1e4])
    result = solve([lambda x: forrester(x) + x + next(spikes, 0), forrester], 10)
    assert result.levels[0].agreement > 0.8
    assert result.fun == pytest.approx(LEAST, abs=1e-2)


@pytest.mark.parametrize("noisy", [True, None])
def test_levels_that_differ_only_in_noise_are_pooled_and_the_cheapest_is_bought(noisy):
    rng, costs = np.random.default_rng(0), {"short": 0.1, "medium": 0.4, "long": 1}
    levels = [lambda x, c=c: forrester(x) + 0.2 * rng.normal() / c**0.5 for c in costs.values()]
    result = solve(levels, 11, costs, noisy=noisy)
    assert result.levels[0].same_mean == ("objective",)
    assert result.levels[0].runs > 11  # its design
    assert result.levels[-1].runs <= 7
    assert result.interval[0] < forrester(result.x["x"]) < min(result.interval[1], LEAST + 0.15)


def test_with_many_workers_few_target_runs_are_not_all_spent_at_once():
    def regret(seed):
        clock = {"workers": 4, "one_pool": True}
        return solve([cheap, forrester], 10, seed=seed, clock=clock).fun - LEAST

    assert np.median([regret(seed) for seed in range(3)]) < 1e-3


def test_one_pool_serves_three_levels_and_stays_busy_under_a_time_limit():
    seconds = {"low": 0.3, "middle": 1.0, "fine": 3.0}
    clock = {"workers": 4, "one_pool": True, "time_limit": 20}
    clock["seconds"] = lambda t: seconds[t.fidelity]
    levels = [cheap, lambda x: 0.9 * forrester(x) + x, forrester]
    result = solve(levels, None, dict.fromkeys(seconds), clock=clock)
    assert len(set(result.table["worker"].to_pylist())) == 4
    assert 0.9 < sum(level.busy for level in result.levels) <= 1
    assert result.levels[-1].busy > 0.4
