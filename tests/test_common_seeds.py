import numpy as np
import pytest

from distopt import Command, Fidelity, Float, InputError, Optimizer
from distopt.problem.definition import Problem
from distopt.simulators.preflight import check_levels
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = {"a": Float(0, 1), "b": Float(0, 1)}


def bowl(params):
    return sum((x - 0.3) ** 2 for x in params.values())


def solve(budget=36, workers=1, sd=1.0, **options):
    """Nearly all of the noise belongs to the seed."""

    def evaluate(trial):
        offset, tilt = np.random.default_rng(trial.seed).normal(0, [sd, 0.02])
        return {"objective": bowl(trial.params) + offset + tilt * trial.params["a"], "error": sd}

    optimizer = Optimizer(
        SQUARE, budget, **{"noisy": True, "seed": 0, "common_seeds": True} | options
    )
    return simulate(optimizer, evaluate, workers=workers)


@pytest.mark.parametrize("workers", [1, 4])
def test_shared_noise_cancels_and_the_interval_is_still_about_all_seeds(workers):
    result = solve(workers=workers)
    assert bowl(result.x) < 2e-3
    assert result.interval[0] < bowl(result.x) < result.interval[1] > result.interval[0] + 0.5
    rows = result.table.to_pylist()
    assert len({(row["point"], row["seed"]) for row in rows}) == 36
    assert "common_seeds" not in repr(result)


def test_a_study_that_noise_left_undecided_mentions_common_seeds_once():
    assert repr(solve(24, common_seeds=False)).count("common_seeds=True") == 1


def test_under_a_published_method_the_nth_runs_of_all_points_share_a_seed():
    seeds = solve(12, method="random", replication=3).table["seed"].to_pylist()
    assert seeds == seeds[:3] * 4 and len(set(seeds)) == 3


def test_confirming_runs_have_seeds_of_their_own():
    seeds = solve(16, confirm=4).table["seed"].to_pylist()
    assert len(set(seeds)) == len(set(seeds[:-4])) + 4


@pytest.mark.parametrize(
    "options",
    [{"fidelities": {"coarse": 0.3, "fine": 1}}, {"standard_errors": {"objective": "error"}}],
)
def test_common_seeds_work_with_other_features(options):
    assert bowl(solve(16, sd=0.05, **options).x) < 0.05


def test_a_simulator_that_takes_no_seed_gets_a_warning():
    def warnings(simulator):
        problem = Problem.define(SQUARE, common_seeds=True)
        return check_levels([Fidelity("default", simulator, 1)], problem, here=False)

    arguments = ["solve", "{{ a }}", "{{ b }}"]
    seeded = type("Seeded", (), {"__call__": lambda self, params, seed: 0})
    unseeded = type("Unseeded", (), {"__call__": lambda self, params: 0})
    for without in (bowl, unseeded, Command(arguments)):
        assert "takes no seed" in warnings(without)[0]
    assert warnings(lambda params, seed: 0) == warnings(Command([*arguments, "{{ seed }}"])) == []
    assert warnings(seeded) == []


def test_common_seeds_must_be_true_or_false():
    with pytest.raises(InputError, match="common_seeds must be"):
        Optimizer(SQUARE, common_seeds=3)
