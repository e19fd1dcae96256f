import shutil

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import distopt
from distopt import Float, InputError, Int, Optimizer
from distopt.cli import app
from distopt.store.writing import Store
from distopt.studyfile import StudyFile

SPACE = {"x": Float(0, 1)}
QUICK = {"method": "random", "noisy": True, "seed": 0}


def noise(trial):
    return 0.05 * np.random.default_rng(trial.seed).normal()


def slope(trial):
    return 1 + trial.params["x"] + noise(trial)


def run(optimizer, evaluate=slope):
    trials = []
    while trial := optimizer.ask():
        trials.append(trial)
        optimizer.tell(trial, evaluate(trial))
    assert optimizer.done
    return trials


def reasons(trials):
    return [trial.reason for trial in trials]


def resumed(save, old, folder, budget, **options):
    save(old.engine, folder)
    optimizer, store = Optimizer(SPACE, budget, **QUICK, **options), Store(folder)
    store.begin(optimizer.engine, "second", {}, seed_given=False)
    store.close()
    return optimizer


@pytest.mark.parametrize(("workers", "common"), [(1, True), (7, False)])
def test_the_last_runs_go_to_the_answer_and_the_baseline(
    save, workers, common, on_virtual_clock, tmp_path
):
    options = {"start": {"x": 1}, "confirm": 20, "common_seeds": common}
    optimizer = Optimizer(SPACE, 34, noisy=True, seed=0, **options)
    on_virtual_clock(optimizer, slope, 0, workers)
    result = optimizer.result()
    rows = result.table.to_pylist()
    assert [row["reason"] for row in rows[14:]] == ["confirm", "confirm baseline"] * 10
    assert [row["params.x"] for row in rows[14:]] == [result.x["x"], 1] * 10
    assert len({row["seed"] for row in rows[14:]} - {row["seed"] for row in rows[:14]}) == 20
    assert min(row["started"] for row in rows[14:]) >= max(row["finished"] for row in rows[:14])
    fresh = [row["objective"] for row in rows[14::2]]
    assert result.fun == pytest.approx(np.mean(fresh)) == result.outputs["objective"]
    low, high = stats.ttest_1samp(fresh, 0).confidence_interval()
    assert result.interval[0] <= low + 1e-9 and high - 1e-9 <= result.interval[1]
    assert np.ptp(result.interval) < 1.5 * (high - low)
    assert "10 confirming runs alone, which bear the search out" in repr(result)
    save(optimizer.engine, tmp_path)
    assert repr(distopt.load(tmp_path)) == repr(result)


@pytest.mark.parametrize(("direction", "word"), [("minimize", "worse"), ("maximize", "better")])
def test_the_answer_stays_when_the_runs_contradict_the_search(direction, word):
    optimizer = Optimizer(SPACE, 18, confirm=6, direction=direction, **QUICK)
    for _ in range(12):
        optimizer.tell(trial := optimizer.ask(), slope(trial))
    fixed = optimizer.result().x
    assert {trial.params["x"] for trial in run(optimizer, lambda t: 5 + noise(t))} == {fixed["x"]}
    result = optimizer.result()
    assert result.x == result.contenders[0].x == fixed
    assert result.interval[0] < 5 < result.interval[1] < 5.2
    assert "contradict the search" in result.notes[0]
    assert f"{word} than" in result.notes[0]


@pytest.mark.parametrize(
    ("wait", "said"),
    [(12, "breaks the limit on wait"), (10, "limit on wait is in doubt"), (8, "bear the search")],
)
def test_the_confirming_runs_judge_the_limits(wait, said):
    def evaluate(trial):
        mean = wait if trial.reason == "confirm" else 8
        return {
            "objective": trial.params["x"],
            "wait": mean + 0.2 * (-1) ** trial.id + noise(trial),
        }

    optimizer = Optimizer(SPACE, 18, confirm=8, constraints={"wait": (None, 10)}, **QUICK)
    answer = run(optimizer, evaluate)[-1].params
    result = optimizer.result()
    assert (result.x, result.interval) == (answer, (answer["x"],) * 2)
    assert said in result.notes[0]
    assert result.outputs["wait"] == pytest.approx(wait, abs=0.1)
    assert (
        wait - 0.5 < result.intervals["wait"][0] < wait < result.intervals["wait"][1] < wait + 0.5
    )
    assert result.chance_feasible == pytest.approx(
        (12 - wait) / 4, abs=0.25 if wait == 10 else 1e-3
    )


def test_confirming_runs_that_fail_are_named():
    optimizer = Optimizer(SPACE, 12, confirm=4, **QUICK)
    trials = run(optimizer, lambda trial: None if trial.reason == "confirm" else slope(trial))
    result = optimizer.result()
    assert result.x == trials[-1].params
    assert "4 of 4 confirming runs failed" in repr(result)
    assert "not confirmed" in repr(result)


@pytest.mark.parametrize("stop", [None, {"no_progress": 3}])
def test_raising_both_confirms_more_and_raising_the_budget_searches_on(save, stop, tmp_path):
    first = Optimizer(SPACE, 20, confirm=4, stop=stop, **QUICK)
    trials = run(first)
    assert reasons(trials).count("confirm") == 4
    assert (len(trials) < 20) == bool(stop)
    more = resumed(save, first, tmp_path / "a", 26, confirm=10, stop=stop)
    assert [trial.params for trial in run(more, lambda t: 9 + noise(t))] == [first.result().x] * 6
    assert "10 confirming runs" in repr(more.result())
    on = resumed(save, first, tmp_path / "b", len(trials) + 7, confirm=4)
    assert reasons(run(on)) == ["random"] * 3 + ["confirm"] * 4
    assert "4 confirming runs" in repr(on.result())


def test_an_answer_that_a_narrowed_range_rules_out_gives_way(tmp_path):
    with Optimizer(SPACE, 14, confirm=4, store=tmp_path, **QUICK) as first:
        run(first)
        low = first.result().x["x"] + 1e-6
    with Optimizer({"x": Float(low, 1)}, 17, confirm=7, store=tmp_path, **QUICK) as second:
        assert reasons(run(second)) == ["confirm"] * 3
        assert second.result().x["x"] >= low
        assert "3 confirming runs" in repr(second.result())


def test_the_search_keeps_back_the_cost_of_target_runs():
    optimizer = Optimizer(SPACE, 3, confirm=4, fidelities={"a": 0.1, "b": 0.3}, noisy=True, seed=0)
    trials = run(optimizer)
    assert [(t.reason, t.fidelity) for t in trials[-4:]] == [("confirm", "b")] * 4
    assert reasons(trials).count("confirm") == 4
    assert 2.7 < optimizer.result().cost <= 3


def test_a_deadline_and_an_exhausted_space_end_the_search_too():
    optimizer, trials = Optimizer(SPACE, confirm=4, **QUICK), []
    while trial := optimizer.ask(horizon=12 - len(trials)):
        trials.append(trial)
        optimizer.tell(trial, slope(trial))
    assert reasons(trials)[7:] == ["random"] + ["confirm"] * 4
    assert optimizer.result().stop_reason == "time limit reached"
    small = Optimizer({"x": Int(0, 2)}, 20, confirm=3)
    assert reasons(run(small, lambda trial: trial.params["x"]))[3:] == ["confirm"] * 3
    assert small.result().interval == (0, 0)


def test_with_no_answer_the_runs_are_not_spent():
    optimizer = Optimizer(SPACE, 9, confirm=5, **QUICK)
    assert len(run(optimizer, lambda trial: None)) == 4
    assert optimizer.result().stop_reason == "there is no answer to confirm"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"confirm": 10}, r"confirm \(10 runs\) leaves nothing of budget \(10\)"),
        ({"confirm": 3, "fidelities": {"a": 1, "b": 3}}, "leaves nothing"),
        ({"confirm": -1}, "confirm"),
        ({"confirm": 2.5}, "confirm"),
        ({"confirm": True}, "confirm"),
    ],
)
def test_a_bad_confirm_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Optimizer(SPACE, 10, **options)


def confirm(*arguments):
    return CliRunner().invoke(app, ["confirm", *map(str, arguments)], catch_exceptions=False)


def test_the_command_says_which_call_confirms_a_scripts_study(save, tmp_path):
    run(optimizer := Optimizer(SPACE, 8, confirm=2, **QUICK))
    save(optimizer.engine, tmp_path)
    with pytest.raises(InputError, match="same call again with budget=38, confirm=32, store="):
        confirm(tmp_path)


def test_the_command_confirms_through_the_file_and_through_the_store(cluster, tmp_path):
    model = "def f(params, seed):\n    return params['x'] + seed % 101 / 1000\n"
    (tmp_path / "confirmed_model.py").write_text(model)
    study = tmp_path / "study.toml"
    study.write_text(
        'budget = 6\nstore = "store"\nmethod = "random"\nnoisy = true\n'
        'variables.x = {low = 0, high = 1}\nsimulator.function = "confirmed_model:f"'
    )
    with Optimizer(
        **StudyFile.read(study).optimizer_arguments(), store=tmp_path / "store"
    ) as first:
        while trial := first.ask():
            first.tell(trial, trial.params["x"] + trial.seed % 101 / 1000)
    answer = distopt.load(tmp_path / "store").x
    assert "3 confirming runs" in confirm(study, "-n", 3, "--quiet").stdout
    assert "5 confirming runs" in confirm(tmp_path / "store", "-n", 2, "--quiet").stdout
    result = distopt.load(tmp_path / "store")
    assert (result.x, result.cost) == (answer, 11)
    shutil.copytree(tmp_path / "store", received := tmp_path / "received")
    with pytest.raises(InputError, match=r"not run unasked.*confirm STUDY.toml --store"):
        confirm(received)
    study.write_text(study.read_text() + "\nsimulator.settings.verbose = true")
    vouched = confirm(study, "--store", received, "-n", 1, "--quiet", "--keep-old-runs")
    assert "6 confirming runs" in vouched.stdout
    study.rename(tmp_path / "moved.toml")
    with pytest.raises(InputError, match="is gone"):
        confirm(tmp_path / "store")
