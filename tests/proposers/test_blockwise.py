from dataclasses import replace

import pytest

from distopt import Float, Optimizer, methods, testbed
from distopt.proposers import LatinHypercube

SPACE = {name: Float(0, 1) for name in "abc"}
METHOD = replace(methods.parof(), design=LatinHypercube(30))


def two_parts(p):
    return (p["a"] * p["c"] - 0.2) ** 2 + (p["a"] - 0.5) ** 2 + (p["b"] - 0.7) ** 2


def past_the_design():
    optimizer = Optimizer(SPACE, 70, seed=0, method=METHOD, noisy=False)
    for trial in reversed([optimizer.ask() for _ in range(30)]):
        optimizer.tell(trial, two_parts(trial.params))
    return optimizer


def test_the_blocks_run_at_the_same_time_each_moving_only_its_own_variables():
    optimizer = past_the_design()
    anchor = optimizer.result().x
    trials = [optimizer.ask() for _ in range(4)]
    moved = {"".join(name for name in SPACE if t.params[name] != anchor[name]) for t in trials}
    assert moved == {"ac", "b"}
    assert "act together: a, c; b." in repr(optimizer.result())


def test_a_resumed_study_carries_on_with_the_same_blocks_and_combines_their_best():
    first, resumed = past_the_design(), Optimizer(SPACE, 70, method=METHOD, noisy=False)
    for _ in range(15):
        first.tell(trial := first.ask(), two_parts(trial.params))
    resumed.engine.restore(first.engine.history, 0)
    while trial := resumed.ask():
        resumed.tell(trial, two_parts(trial.params))
    rows = resumed.result().table.to_pylist()
    assert len({row["params.b"] for row in rows if row["reason"].startswith("block 1")}) == 1
    combined = [row["objective"] for row in rows if row["reason"] == "best of each block"]
    assert combined[-1] == pytest.approx(0, abs=1e-4)


def test_a_function_that_does_not_split_is_searched_whole():
    table = testbed.run("hartmann3", METHOD, budget=34).result.table
    assert table["reason"].to_pylist()[30:] == ["expected improvement"] * 4
