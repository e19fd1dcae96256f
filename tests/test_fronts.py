import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import distopt
from distopt import Float, InputError, Optimizer
from distopt.util import pareto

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


def test_directions_and_units_do_not_matter(result):
    def rescaled(params, seed):
        return {"f": 1e-6 * trade(params)["f"], "g": -1e6 * trade(params)["g"]}

    other = solve(rescaled, 14, objective={"f": "minimize", "g": "maximize"})
    f, g = (values(other) / [1e-6, -1e6]).T
    assert np.median(g - (1 - np.sqrt(f))) < 0.02
    assert np.diff([0, *np.sqrt(f), 1]).max() < 0.3
    assert "highest g" in repr(other)


@pytest.mark.parametrize("other", [lambda f: 3 * f, lambda f: 7.0], ids=["agreeing", "constant"])
def test_objectives_that_never_conflict_give_one_point(other):
    result = solve(lambda p, seed: {"f": trade(p)["f"], "g": other(trade(p)["f"])}, 12)
    assert len(result.front) == 1 and result.fun < 0.01
    assert "No trade-off was found" in repr(result)


def test_a_limit_on_an_objective_bounds_the_search_and_the_front():
    result = solve(budget=16, constraints={"g": (None, 0.4)})
    assert len(result.front) >= 6 and 0.3 < values(result)[:, 1].max() <= 0.4


def test_pending_trials_spread_along_the_front_past_failures_and_choices():
    def simulator(params, seed):
        extra = 0.3 * (params["kind"] != "good")
        return None if params["b"] > 0.8 else {k: v + extra for k, v in trade(params).items()}

    space = SPACE | {"kind": distopt.Choice(["poor", "good", "bad"])}
    result = solve(simulator, 30, space, pending=6)
    good = [member.x["a"] for member in result.front if member.x["kind"] == "good"]
    assert np.diff([0, *sorted(good), 1]).max() < 0.25


@pytest.mark.parametrize(
    ("simulator", "options"),
    [
        (lambda p, seed: trade(p) | ({"g": 1e30} if p["b"] > 0.7 else {}), {}),
        (lambda p, seed: trade(p) | {"s": [*p.values()]}, {"constraints": {"s": (None, 0.9)}}),
    ],
    ids=["a penalty in the second objective", "a limit on an array"],
)
def test_the_front_is_found_despite(simulator, options):
    f, g = values(solve(simulator, 13, **options)).T
    assert len(f) >= 6 and np.median(g - (1 - np.sqrt(f))) < 0.03


def test_a_run_that_lacks_an_objective_fails_by_its_name():
    optimizer = Optimizer(SPACE, 5, objective=BOTH)
    optimizer.tell(optimizer.ask(), {"f": 1.0})
    result = optimizer.result()
    assert result.front == () and "'g' is missing" in result.table["error"][0].as_py()


def test_six_objectives_are_searched():
    corners = np.random.default_rng(0).random((6, 2))

    def distances(params, seed):
        return dict(zip("fghijk", ((corners - [*params.values()]) ** 2).sum(axis=1), strict=True))

    result = solve(distances, 12, objective=list("fghijk"))
    rows = [row for row in result.table.to_pylist() if row["reason"] == "front"]
    assert sum(row["front"] for row in rows) >= 5


def noisy_trade(params, seed):
    rng = np.random.default_rng(seed)
    return {name: value + rng.normal(0, 0.05) for name, value in trade(params).items()}


@pytest.mark.parametrize("common_seeds", [False, True])
def test_under_noise_members_have_estimated_means_and_repeats_go_to_the_front(common_seeds):
    result = solve(noisy_trade, 28, noisy=True, common_seeds=common_seeds)
    covered = [
        member.intervals[name][0] < trade(member.x)[name] < member.intervals[name][1]
        for member in result.front
        for name in BOTH
    ]
    assert len(covered) >= 10 and np.mean(covered) >= 0.8
    assert pareto.nondominated(values(result)).all()
    repeated = [
        row for row in result.table.to_pylist() if row["reason"] in ("replicate", "closing")
    ]
    assert len(repeated) >= 4
    assert np.mean([row["front"] for row in repeated]) >= 0.6


def test_a_small_noisy_space_goes_on_with_repeats_all_along_the_front():
    space = {"a": distopt.Choice([0.0, 0.5, 1.0]), "b": distopt.Choice([0.3, 1.0])}
    result = solve(noisy_trade, 18, space, noisy=True)
    assert [member.x for member in result.front] == [{"a": a, "b": 0.3} for a in (0, 0.5, 1)]
    assert min(member.runs for member in result.front) > 1


def test_a_cheap_level_scouts_and_every_member_was_run_at_the_target():
    levels = {"coarse": 0.1, "fine": 1}
    optimizer = Optimizer(SPACE, 12, objective=BOTH, fidelities=levels, noisy=False, seed=0)
    while trial := optimizer.ask():
        flattery = 0.5 * (trial.fidelity == "coarse")
        optimizer.tell(trial, {k: v - flattery for k, v in trade(trial.params).items()})
    result = optimizer.result()
    assert len(result.front) >= 8
    assert all(member.outputs == trade(member.x) for member in result.front)
    assert {row["fidelity"] for row in result.table.to_pylist() if row["front"]} == {"fine"}


def test_no_progress_goes_by_the_hypervolume():
    result = solve(budget=60, stop={"no_progress": {"runs": 4, "tolerance": 0.03}})
    assert result.stop_reason == "no progress in 4 evaluations"
    assert 8 <= len(result.front) < 25


def test_the_start_is_held_against_the_front():
    result = solve(budget=12, start={"a": 0.5, "b": 0.9})
    better = sum(f <= 0.61 and g <= 0.86 for f, g in values(result))
    assert f"dominated by {better} of the front's" in result.baseline.comparison
    assert "At the start, f = 0.61, g = 0.86" in repr(result)


def test_the_summary_and_the_status_give_the_size_ends_and_growth(result):
    status = distopt.Status("s", "running", None, 20, (), summary=result)
    (f, g), (last_f, last_g) = values(result)[[0, -1]]
    for text in (repr(result), repr(status)):
        assert (
            f"{len(result.front)} points; the last 10 runs added {result.front_growth:.1%}" in text
        )
    assert f"f {f:.4g} to {last_f:.4g}, g {last_g:.4g} to {g:.4g}" in repr(status)
    assert re.search(f"lowest g +{last_f:.6g} +{last_g:.6g}", repr(result))


def test_a_store_gives_the_same_front_resumes_and_refuses_other_objectives(tmp_path):
    first = solve(budget=8, store=tmp_path)
    assert distopt.load(tmp_path).front == first.front
    assert pq.read_table(tmp_path / "results.parquet")["front"] == first.table["front"]
    assert solve(budget=9, store=tmp_path, objective=["g", "f"]).table.num_rows == 9
    with pytest.raises(InputError, match=r"the objective was .* give this folder as its initial"):
        solve(store=tmp_path, objective={"f": "minimize", "g": "maximize"})


def test_a_study_of_one_objective_seeds_one_of_several_and_back(tmp_path):
    solve(budget=6, objective="f", store=tmp_path)
    both = solve(budget=2, initial=tmp_path)
    assert len(both.earlier_trials) == 6
    assert {member.point for member in both.front} & set(range(6))
    again = solve(budget=1, objective="g", initial=both.table)
    assert len(again.earlier_trials) == 8 and "outputs.front" not in again.table.column_names
    with pytest.raises(InputError, match="'h'"):
        solve(objective=["f", "h"], initial=tmp_path)
