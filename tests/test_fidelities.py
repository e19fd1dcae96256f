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
    assert result.levels[0].cost < 25 / 4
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


def test_a_target_that_is_not_the_dearest_gets_a_warning():
    with pytest.warns(DistoptWarning, match="'fine' costs more than 'coarse'"):
        Optimizer(LINE, 10, fidelities={"fine": 1, "coarse": 0.1})
