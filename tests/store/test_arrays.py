import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import distopt
from distopt.cli import app
from distopt.trials.outcome import MOST_NUMBERS, Outcome

SPACE = {"x": distopt.Float(0, 1)}
LIST = pa.list_(pa.float64())


def read(value):
    return Outcome.of({"objective": 1, "y": value}, ["objective"])


def curve(x, size=20_000):
    return np.append(np.linspace(0, x, size - 2), [np.nan, -np.inf])


def same_curves(table):
    assert table["outputs.curve"].type == LIST and table.num_rows
    for x, found in zip(table["params.x"], table["outputs.curve"], strict=True):
        np.testing.assert_array_equal(found.values.to_numpy(), curve(x.as_py()))


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([1, 2.5], [1, 2.5]),
        (range(3), [0, 1, 2]),
        ((), []),
        (np.float32([[1, 2], [3, 4]]).T, [1, 3, 2, 4]),
        (np.ma.array([1, 2], mask=[0, 1]), [1, np.nan]),
        (pa.array([1.0, None]), [1, np.nan]),
    ],
)
def test_numbers_in_any_sequence_become_a_flat_array(given, kept):
    np.testing.assert_array_equal(read(given).outputs["y"], np.array(kept, float), strict=True)


@pytest.mark.parametrize("given", [["1", "2"], [[1], [2, 3]], [1j, 2], {"a": 1}, "12"])
def test_what_is_no_array_of_numbers_is_text(given):
    assert read(given).outputs["y"] == str(given)


def test_one_number_stays_a_number_and_a_buffer_may_be_filled_again():
    assert [repr(read(one).outputs["y"]) for one in ([2], np.array([[2]]))] == ["2.0", "2.0"]
    outcome = read(buffer := np.zeros(2))
    buffer += 1
    assert outcome == read([0, 0]) != read(buffer)


def test_an_array_that_is_too_long_or_is_the_objective_fails_its_run():
    assert read(np.zeros(MOST_NUMBERS)).status == "ok"
    for huge in (range(10**12), [[0] * 10**6] * 10**6, np.broadcast_to(0, 10**12)):
        outcome = read(huge)
        assert (outcome.status, outcome.outputs) == ("failed", {})
        assert "'y' has 1,000,000,000,000 numbers, and the limit is 1,000,000" in outcome.error
    assert "not a finite number" in Outcome.of(np.ones(2), ["objective"]).error


def test_a_column_holds_all_that_its_runs_returned():
    study = distopt.Optimizer(SPACE, 3, method="random", noisy=False)
    for a, b in [(1, "[0. ... 1.]"), ([2, 3], np.arange(2000)), (None, 4)]:
        study.tell(study.ask(), {"objective": 0, "a": a, "b": b})
    table = study.result().table
    assert table["outputs.a"].to_pylist() == [[1], [2, 3], None]
    whole = str(np.arange(2000.0).tolist())
    assert table["outputs.b"].to_pylist() == ["[0. ... 1.]", whole, "4.0"]


def test_arrays_reach_the_exports_the_report_and_a_later_study(save, tmp_path):
    study = distopt.Optimizer(SPACE, 6, method="random", noisy=False)
    while trial := study.ask():
        study.tell(trial, {"objective": trial.params["x"], "curve": curve(trial.params["x"])})
    save(study.engine, store := tmp_path / "store")
    result = distopt.load(store)
    same_curves(result.table)
    assert len(str(result)) < 2000
    exports = [tmp_path / "runs.csv", tmp_path / "runs.parquet"]
    for command in [
        *(["export", store, e] for e in exports),
        ["report", store, "-o", store / "r.html"],
    ]:
        assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    assert "20,000 numbers" in (store / "r.html").read_text()
    assert pq.read_table(exports[1])["outputs.curve"].type.value_type == pa.float64()
    for earlier in (result.table, *exports):
        same_curves(distopt.Optimizer(SPACE, 1, initial=earlier).result().table)
