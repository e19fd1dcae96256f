import numpy as np
import pytest

import distopt
from distopt import Float, InputError, Optimizer

SPACE = {"a": Float(0, 1), "b": Float(0, 1)}
BOTH = ["f", "g"]


def trade(params, seed=None):
    """The front is at b = 0.3, and there g = 1 - sqrt(f)."""
    a, off = params["a"], (params["b"] - 0.3) ** 2
    return {"f": a**2 + off, "g": 1 - a + off}


def solve(simulator=trade, budget=20, space=SPACE, pending=1, **options):
    options = {"objective": BOTH, "noisy": False, "seed": 0} | options
    with Optimizer(space, budget, **options) as optimizer:
        while trials := [trial for _ in range(pending) if (trial := optimizer.ask())]:
            for trial in trials:
                optimizer.tell(trial, simulator(trial.params, trial.seed))
        return optimizer.result()


def values(result, names=BOTH):
    return np.array([[member.outputs[name] for name in names] for member in result.front])


@pytest.fixture(scope="module")
def result():
    return solve()


def test_the_front_is_reached_and_filled_evenly(result):
    f, g = values(result).T
    assert np.median(g - (1 - np.sqrt(f))) < 0.01
    assert np.diff([0, *np.sqrt(f), 1]).max() < 0.2


def test_the_answer_is_a_member_in_the_middle(result):
    (member,) = (member for member in result.front if member.x == result.x)
    assert 0.45 < result.x["a"] < 0.75
    assert (result.fun, result.interval) == (member.outputs["f"], member.intervals["f"])
    assert result.intervals.keys() == {"f", "g"}


def test_the_table_marks_the_rows_of_the_front(result):
    marked = {row["point"] for row in result.table.to_pylist() if row["front"]}
    assert marked == {member.point for member in result.front}


def test_with_one_objective_the_front_is_the_answer_and_the_table_has_no_mark():
    result = solve(budget=6, objective={"g": "maximize"})
    (member,) = result.front
    assert (member.x, member.outputs, member.intervals) == (
        result.x,
        result.outputs,
        result.intervals,
    )
    assert result.fun == max(result.table["outputs.g"].to_pylist())
    assert "front" not in result.table.column_names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": ["f", "g", "f"]}, "'f' twice"),
        ({"objective": {"f": "minimize", "g": "maximise"}}, r"objective\['g'\].*mean 'maximize'"),
        ({"objective": {"f": "minimize", "g": ["max"]}}, r"objective\['g'\]"),
        ({"objective": list("fghijkl")}, "7 outputs, and the limit is 6"),
        ({"objective": []}, "objective must be"),
        ({"objective": {"f", "g"}}, "objective must be"),
        ({"objective": ["f", 2]}, "name of an output, not 2"),
        ({"objective": ["f", distopt.LeastSquares({"g": 1})]}, "LeastSquares cannot be one of"),
        ({"stop": {"target": 0.1}}, "'target' goes by one objective"),
        ({"stop": {"ei": 0.1}}, "'ei'"),
        ({"stop": {"minimum": 0.1}}, "'minimum'"),
        ({"replication": "ocba"}, "'ocba' goes by one objective"),
        ({"confirm": 4}, "confirm cannot be used with several objectives"),
        *(
            ({"method": name}, f"method '{name}'.* several")
            for name in sorted(distopt.methods.PRESETS.keys() - {"auto", "random"})
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer(SPACE, 20, **{"objective": BOTH} | options)
