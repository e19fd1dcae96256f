"""Many workers, in every kind of study."""

import copy

import numpy as np
import pytest

from distopt import Float, Int, LeastSquares, Optimizer
from distopt.proposers.default.greedy import Greedy
from distopt.testbed import run

pytestmark = pytest.mark.filterwarnings("error")
CUBE, TIMES = {name: Float(0, 1) for name in "abc"}, np.linspace(0, 2, 12)


def bowl(x):
    return ((x - 0.3) ** 2).sum()


def noisy(x, trial):
    return (
        bowl(x)
        + 0.2 * (trial.fidelity == "cheap")
        + np.random.default_rng(trial.seed).normal(0, 0.03)
    )


def decay(x):
    return x[0] * np.exp(-3 * x[1] * TIMES) + x[2]


KINDS = {
    "exact": (lambda x, trial: bowl(x), {"noisy": False}),
    "noisy": (noisy, {"noisy": True}),
    "common seeds": (noisy, {"noisy": True, "common_seeds": True}),
    "cheap level": (noisy, {"noisy": True, "fidelities": {"cheap": 0.2, "dear": 1}}),
    "front": (
        lambda x, trial: {"f": bowl(x), "g": bowl(1 - x)},
        {"noisy": False, "objective": ["f", "g"]},
    ),
    "fit": (
        lambda x, trial: {"y": decay(x)},
        {
            "noisy": False,
            "objective": LeastSquares({"y": decay([0.6, 0.4, 0.2]) + 0.01 * np.sin(9 * TIMES)}),
        },
    ),
}


def warmed_up(kind, runs, space=CUBE, **more):
    simulator, options = KINDS[kind]
    optimizer = Optimizer(space, 500, seed=0, **options, **more)
    for _ in range(runs):
        trial = optimizer.ask()
        optimizer.tell(trial, simulator(np.array([*trial.params.values()]), trial))
    return optimizer


@pytest.mark.parametrize("kind", KINDS)
def test_many_free_workers_share_few_searches_and_spread_out(kind, monkeypatch):
    optimizer, searches, made = (
        warmed_up(kind, 76 if kind == "cheap level" else 24),
        [],
        Greedy.__init__,
    )
    monkeypatch.setattr(Greedy, "__init__", lambda *a: searches.append(1) or made(*a))
    trials = [optimizer.ask() for _ in range(128)]
    places = {(trial.point, trial.fidelity) for trial in trials}
    assert len(places) > 20 if KINDS[kind][1]["noisy"] else len(places) == 128
    assert not {trial.reason for trial in trials} & {"space-filling", "fallback", "design"}
    assert len(searches) < 20


def test_no_common_seed_has_a_point_twice_or_takes_a_whole_batch():
    optimizer = warmed_up("common seeds", 24)
    trials = [optimizer.ask() for _ in range(64)]
    assert len({(trial.point, trial.seed) for trial in trials}) == 64
    assert 4 <= len({trial.seed for trial in trials}) <= 16


def test_a_batch_keeps_to_a_rule_that_its_best_candidates_break():
    def allowed(params):
        return params["x"] + params["n"] / 10 > 1

    optimizer = warmed_up("exact", 7, {"x": Float(0, 1), "n": Int(0, 9)}, allowed=allowed)
    trials = [optimizer.ask() for _ in range(24)]
    assert all(allowed(t.params) and t.reason in ("local", "global") for t in trials)


def test_what_is_left_of_a_batch_is_dropped_once_its_results_are_back(monkeypatch):
    optimizer, searches, made = warmed_up("exact", 10), [], Greedy.__init__
    for trial in [optimizer.ask() for _ in range(8)]:
        optimizer.tell(trial, bowl(np.array([*trial.params.values()])))
    monkeypatch.setattr(Greedy, "__init__", lambda *a: searches.append(1) or made(*a))
    optimizer.ask()
    assert searches


def test_a_copy_made_in_the_middle_of_a_batch_goes_on():
    optimizer = warmed_up("noisy", 24)
    ids = [optimizer.ask().id for _ in range(8)]
    assert copy.deepcopy(optimizer.engine).ask().id == ids[-1] + 1


def test_forty_workers_converge():
    assert run("hartmann3", budget=240, seed=0, workers=40).regret < 1e-3
