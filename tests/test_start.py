import numpy as np
import pyarrow as pa
import pytest

import distopt
from distopt import Choice, Float, InputError, Int, Optimizer
from distopt.driver.by_hand import HandStudy
from distopt.inference.baseline import compared
from distopt.inference.sample_mean import SampleMean, sample_mean
from distopt.studyfile import StudyFile

SPACE = {"x": Float(0, 1), "n": Int(0, 4)}
TODAY = {"x": 0.9, "n": 4}


def bowl(trial, noise=0.0):
    value = 10 + 4 * (trial.params["x"] - 0.3) ** 2 + (trial.params["n"] - 1) ** 2 / 9
    return value + noise * np.random.default_rng(trial.seed).normal()


def run(optimizer, evaluate=bowl):
    trials = []
    while trial := optimizer.ask():
        trials.append(trial)
        optimizer.tell(trial, evaluate(trial))
    return trials


@pytest.mark.parametrize("method", ["auto", "random", "ego", "parof"])
def test_the_points_run_first_and_once_and_count_towards_the_design(method):
    start = [TODAY, {"x": np.float32(0.5), "n": 2.0}, TODAY]
    options = {"method": method, "noisy": False, "seed": 0}
    trials = run(Optimizer(SPACE, 8, start=start, **options))
    assert [trial.params for trial in trials[:2]] == [TODAY, {"x": 0.5, "n": 2}]
    assert type(trials[1].params["n"]) is int
    assert len({trial.point for trial in trials}) == len(trials) == 8
    reasons = [trial.reason for trial in trials]
    alone = [trial.reason for trial in run(Optimizer(SPACE, 8, **options))]
    assert reasons.count("design") == max(alone.count("design") - 2, 0)


@pytest.mark.parametrize(
    ("direction", "sign", "word"), [("minimize", 1, "below"), ("maximize", -1, "above")]
)
def test_the_result_says_what_was_gained_and_load_agrees(save, direction, sign, word, tmp_path):
    optimizer = Optimizer(SPACE, 2, start=[TODAY, {"x": 0.3, "n": 1}], direction=direction)
    run(optimizer, lambda trial: {"objective": sign * bowl(trial), "other": 3})
    result = optimizer.result()
    assert (result.baseline.x, result.baseline.outputs["other"]) == (TODAY, 3)
    assert result.baseline.interval == pytest.approx((sign * 12.44,) * 2)
    assert f"20% {word} the start." in repr(result)
    save(optimizer.engine, tmp_path)
    assert distopt.load(tmp_path).baseline == result.baseline


@pytest.mark.parametrize(
    ("answer", "start", "said"),
    [
        ((89, 89, 89), (100, 100, 100), "11% below the start."),
        ((89, 85, 94), (100, 100, 100), "11% below the start (95% interval 6% to 15%)."),
        ((-111, -115, -106), (-100, -100, -100), "11% below the start (95% interval 6% to 15%)."),
        ((50, 50, 50), (100, 80, 125), "50% below the start (95% interval 38% to 60%)."),
        ((97, 92, 102), (100, 100, 100), "3% below the start (95% interval -2% to 8%), which may"),
        ((-2, -2, -2), (0, 0, 0), "2 below the start."),
        ((-2, -2, -2), (1, 1, 1), "3 below the start."),
        ((-2, -2, -2), (-1e-9, -1e-9, -1e-9), "2 below the start."),
        ((9, 6, 12), (1, -3, 5), "8.0 above the start (95% interval 3.0 to 13.0)."),
        ((0.01, 0.01, 0.01), (100, 100, 100), "99.990% below the start."),
    ],
)
def test_a_gain_is_in_percent_only_where_that_means_something(answer, start, said):
    assert compared(*(SampleMean(m[0], m[1:]) for m in (answer, start))).startswith(said)


@pytest.mark.parametrize(
    ("draw", "mean", "count", "least"),
    [
        ("normal", 0, 5, 0.94),
        ("normal", 0, 30, 0.94),
        ("exponential", 1, 15, 0.93),
        ("lognormal", np.exp(0.5), 30, 0.92),
    ],
)
def test_the_interval_of_a_sample_holds_under_skew(draw, mean, count, least):
    samples = getattr(np.random.default_rng(0), draw)(size=(2000, count))
    low, high = np.transpose([sample_mean(runs, (-9, 9)).interval for runs in samples])
    assert least <= np.mean((low <= mean) & (mean <= high)) <= 0.98


def test_runs_that_tie_do_not_prove_a_noisy_count_exact():
    # Clopper and Pearson's upper limit for 0 events in 20
    assert sample_mean(np.zeros(20), (0, 1)).interval == pytest.approx((0, 0.1684), abs=1e-4)


@pytest.mark.parametrize(("replication", "runs"), [("auto", 3), ("none", 1)])
def test_a_noisy_baseline_gets_an_interval(replication, runs):
    optimizer = Optimizer(SPACE, 16, start=TODAY, noisy=True, replication=replication, seed=0)
    run(optimizer, lambda trial: bowl(trial, noise=0.1))
    baseline = optimizer.result().baseline
    assert baseline.runs == runs
    assert 11 < baseline.interval[0] < 12.44 < baseline.interval[1] < 14
    assert "below the start (95% interval" in baseline.comparison


def test_a_start_that_fails_breaks_a_limit_or_wins_is_said_to():
    def result(evaluate, **options):
        optimizer = Optimizer(SPACE, 2, start=[TODAY, {"x": 0.3, "n": 1}], **options)
        run(optimizer, evaluate)
        return optimizer.result()

    failed = result(lambda trial: bowl(trial) if trial.id else None)
    assert failed.baseline is None
    assert "The start failed, so there is no baseline: The output" in repr(failed)
    assert "The start itself is the answer" in repr(result(bowl, direction="maximize"))
    limited = result(
        lambda trial: {"objective": bowl(trial), "size": trial.params["n"]},
        direction="maximize",
        constraints={"size": (None, 3)},
    )
    assert "20% below the start. The start breaks the limit on size: 4 against 3." in repr(limited)


def test_the_default_steps_from_the_start_along_each_number():
    space = {f"x{i}": Float(0, 10) for i in range(11)} | {"n": Int(0, 2)}
    start = dict.fromkeys(space, 2) | {"x0": 0, "x1": 10}
    optimizer = Optimizer(space, 60, start=start, noisy=False)
    trials = [optimizer.ask() for _ in range(14)]
    steps = [[abs(trial.params[name] - start[name]) for name in space] for trial in trials[1:13]]
    assert steps == pytest.approx(np.eye(12))
    assert trials[13].reason != "design"


def test_it_runs_at_the_target_while_cheap_levels_go_on():
    optimizer = Optimizer(SPACE, 50, start=TODAY, fidelities={"coarse": 1, "fine": 10})
    assert optimizer.ask(["coarse"]).fidelity == "coarse"
    trial = optimizer.ask()
    assert (trial.params, trial.fidelity) == (TODAY, "fine")


@pytest.mark.filterwarnings("ignore::distopt.DistoptWarning")
@pytest.mark.parametrize(("value", "again"), [("12", False), ("failed", True)])
def test_an_earlier_run_stands_in_if_it_worked(value, again, tmp_path):
    (tmp_path / "runs.csv").write_text(f"x,n,objective\n0.9,4,{value}\n")
    optimizer = Optimizer(SPACE, 3, start=TODAY, initial=tmp_path / "runs.csv", noisy=False)
    assert [trial.params for trial in run(optimizer)].count(TODAY) == again
    assert optimizer.result().baseline.fun == pytest.approx(12.44 if again else 12)


def test_a_resume_runs_only_new_points_and_keeps_a_baseline_outside_the_range(tmp_path):
    def study(budget, start, space=SPACE):
        options = {"start": start, "method": "random", "noisy": False, "store": tmp_path}
        with Optimizer(space, budget, **options) as optimizer:
            return [trial.reason for trial in run(optimizer)], optimizer.result()

    other = {"x": 0.1, "n": 0}
    assert study(2, TODAY)[0] == ["start", "space-filling"]
    assert study(3, TODAY)[0] == ["random"]
    assert "The start has not been run" in repr(study(3, other)[1])
    reasons, changed = study(5, [other, TODAY])
    assert (reasons, changed.baseline.x) == (["start", "random"], other)
    narrow = SPACE | {"x": Float(0, 0.5)}
    reasons, narrowed = study(6, TODAY, narrow)
    assert (reasons, narrowed.baseline.x) == (["random"], TODAY)
    assert distopt.load(tmp_path).baseline == narrowed.baseline
    with pytest.raises(InputError, match=r"start: x = 0\.8"):
        study(7, {"x": 0.8, "n": 0}, narrow)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"x": 1.5, "n": 1}, r"start: x = 1\.5 is not a value"),
        ({"x": 0.5, "n": 1.5}, r"start: n = 1\.5 is not a value"),
        ({"x": "0.5", "n": 1}, r"start: x = '0\.5' is not a value"),
        ([TODAY, {"x": 0.5}], "start, point 2: the variable 'n' has no value"),
        (TODAY | {"y": 1}, "start: 'y' is not a variable"),
        ({"x": 0.0, "n": 1}, "start: allowed refuses"),
        ([0.5, 1], "start, point 1: the params must be a dict"),
        ("today.csv", "start must be a dict"),
        ([{"x": 0.5, "n": n} for n in range(4)], r"start has 4 points, more than budget \(3\)"),
    ],
)
def test_a_bad_start_is_refused_by_name_before_ray_starts(start, cause, tmp_path):
    options = {"start": start, "allowed": lambda params: params["x"] > 0}
    with pytest.raises(InputError, match=cause):
        Optimizer(SPACE, 3, **options)
    with pytest.raises(InputError, match=cause):
        distopt.minimize(len, SPACE, 3, store=tmp_path / "new", **options)


def test_a_run_outside_the_range_stays_the_baseline_and_is_not_repeated():
    initial = pa.table({"x": [2, 2], "n": [0, 0], "objective": [30, 31]})
    options = {"initial": initial, "noisy": True, "confirm": 4, "method": "random", "seed": 0}
    optimizer = Optimizer(SPACE, 12, start={"x": 2, "n": 0}, replication="ocba", **options)
    assert max(trial.params["x"] for trial in run(optimizer, lambda t: bowl(t, 0.1))) <= 1
    assert optimizer.result().baseline.fun == 30.5


def test_a_study_by_hand_suggests_the_start_with_all_its_digits():
    study = StudyFile.parse("start = {x = 0.123456789}\nvariables.x = {low = 0, high = 1}")
    assert HandStudy(study, None).suggest(1).to_pylist() == [{"x": 0.123456789}]


def test_a_study_file_takes_tables():
    text = "variables.c = {choices = ['a', {}]}\n[[start]]\nc = {}\n[[start]]\nc = 'a'"
    problem = StudyFile.parse(text).problem()
    assert problem.start == ({"c": None}, {"c": "a"})
    assert problem.space.variables == {"c": Choice(("a", None))}
