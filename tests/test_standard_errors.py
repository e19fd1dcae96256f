import sys

import numpy as np
import pyarrow as pa
import pytest

import distopt
from distopt import Float, InputError, Optimizer
from distopt.inference.model_set import ModelSet
from distopt.trials.standard_errors import pooled

SPACE = {"x": Float(0, 1)}
ERRORS = {"standard_errors": {"objective": "se"}}


def given(x, y, se, **options):
    table = pa.table({"x": x, "objective": y, "se": se})
    return Optimizer(SPACE, 10, initial=table, **ERRORS, **options)


def test_runs_at_one_point_are_weighted_by_precision():
    assert pooled([(1, 1), (6, 2)]) == pytest.approx((2, 0.8**0.5, 5))
    assert pooled([(1, 1), (1, 1)]) == (1, 1, 0)
    assert pooled([(0, 0), (2, 1)]).mean == 1
    result = given([0.5, 0.5], [1.0, 6.0], [1.0, 2.0], direction="maximize").result()
    assert (result.fun, result.outputs["objective"]) == pytest.approx((2, 2))


@pytest.mark.parametrize("se", [0.01, 0.03, 1.0])
def test_the_model_takes_each_runs_error_as_its_noise(se):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 16)
    errors = se * np.tile([1, 5], 8)
    history = given(x, np.sin(5 * x) + errors * rng.normal(size=16), errors).engine.history
    models = ModelSet(history, {})
    model = models.chain(models.whole)[models.target]
    assert model.scale * np.sqrt(model.posterior.noise) == pytest.approx(errors, rel=0.15)


def test_a_lucky_rough_run_does_not_beat_precise_ones(save, tmp_path):
    x = np.linspace(0, 1, 11)
    y, errors = (x - 0.3) ** 2, np.full(11, 0.002)
    y[8], errors[8] = -0.5, 0.5
    optimizer = given(x, y, errors)
    result = optimizer.result()
    assert result.x["x"] == pytest.approx(0.3)
    assert -0.01 < result.interval[0] < 0 < result.interval[1] < 0.01
    save(optimizer.engine, tmp_path)
    assert distopt.load(tmp_path).interval == result.interval


@pytest.mark.parametrize("common_seeds", [False, True])
def test_a_study_with_a_baseline_and_a_limit_uses_them(common_seeds):
    optimizer = Optimizer(
        SPACE,
        16,
        start={"x": 1},
        common_seeds=common_seeds,
        constraints={"heat": (None, 0.5)},
        standard_errors={"objective": "se", "heat": "se"},
        seed=0,
    )
    while trial := optimizer.ask():
        x, noise = trial.params["x"], 0.01 * np.random.default_rng(trial.seed).normal(size=2)
        optimizer.tell(trial, {"objective": 1 + x + noise[0], "heat": 1 - x + noise[1], "se": 0.01})
    result = optimizer.result()
    assert result.noisy
    assert 0.495 < result.x["x"] < 0.6
    assert np.ptp(result.baseline.interval) == pytest.approx(2 * 2.02 * 0.01 / 3**0.5, rel=0.1)
    assert not any("scatter" in note for note in result.notes)


def test_errors_that_repeats_contradict_are_named():
    x = np.repeat([0, 0.5, 1], 6)
    result = given(x, x + 0.05 * np.random.default_rng(0).normal(size=18), [0.01] * 18).result()
    assert "times as much as se says" in repr(result)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ({"objective": 1, "se": -0.1}, "The standard error 'se' is -0.1, and cannot be negative."),
        ({"objective": 1, "se": np.nan}, "The output 'se' is nan"),
        (1.0, "The output 'se' is missing"),
    ],
)
def test_a_bad_error_fails_its_trial(returned, cause):
    optimizer = Optimizer(SPACE, 5, **ERRORS)
    optimizer.tell(optimizer.ask(), returned)
    [row] = optimizer.result().table.to_pylist()
    assert row["status"] == "failed"
    assert cause in row["error"]


def test_a_cheap_level_may_leave_them_out():
    optimizer = Optimizer(SPACE, 40, fidelities={"coarse": 1, "fine": 6}, seed=0, **ERRORS)
    while trial := optimizer.ask():
        y = (trial.params["x"] - 0.3) ** 2 + 0.01 * np.random.default_rng(trial.seed).normal()
        optimizer.tell(trial, {"objective": y, "se": 0.01} if trial.fidelity == "fine" else y)
    result = optimizer.result()
    assert [level.failed for level in result.levels] == [0, 0]
    assert abs(result.x["x"] - 0.3) < 0.2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"standard_errors": "se"}, "standard_errors must be a dict"),
        ({"standard_errors": {"objective": 0.1}}, "standard_errors must be a dict"),
        ({"standard_errors": {"se": "objective"}}, "'se' is neither the objective nor"),
        ({"standard_errors": {"objective": "objective"}}, "cannot hold its own"),
        ({"noisy": False, **ERRORS}, "noisy=False"),
        (
            {"initial": pa.table({"x": [0], "objective": [1]}), **ERRORS},
            "column for the output 'se'",
        ),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Optimizer(SPACE, 5, **options)


def test_a_program_reports_them_among_its_outputs(cluster):
    argv = [sys.executable, "-S", "-c", "print('k =', {{x}}, '+-', {{x}} - 0.5)"]
    outputs = {"objective": r"k = (\S+)", "se": r"\+- (\S+)"}
    options = {"start": [{"x": 0.75}, {"x": 0.25}], "store": False, "progress": False, **ERRORS}
    result = distopt.minimize(distopt.Command(argv, outputs=outputs), SPACE, 2, **options)
    assert result.table["status"].to_pylist() == ["ok", "failed"]
    assert "cannot be negative" in result.table["error"][1].as_py()
    del outputs["se"]
    with pytest.raises(InputError, match="standard error"):
        distopt.minimize(distopt.Command(argv, outputs=outputs), SPACE, 2, **options)
