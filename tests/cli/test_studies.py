import csv
import io
import sys

import pyarrow.parquet as pq
import pytest

import distopt
from distopt.cli import main
from distopt.store import live

STUDY = """
budget = 50
direction = "maximize"
method = "random"
noisy = false
store = "runs"
[variables]
x = { low = 0, high = 1 }
[simulator]
function = "cli_model:simulate"
"""


@pytest.fixture
def shell(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["distopt", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return err if code else out

    return run


@pytest.fixture
def beam(save, tmp_path):
    space = {"c": distopt.Choice(["=1+1", "b", "c"])}
    optimizer = distopt.Optimizer(space, 3, noisy=False, method="random")
    for _ in range(3):
        trial = optimizer.ask()
        optimizer.tell(trial, {"=1+1": 1.5, "b": 2.0, "c": None}[trial.params["c"]])
    save(optimizer.engine, tmp_path / "beam")
    return optimizer.result()


@pytest.mark.usefixtures("cluster")
def test_run_takes_a_study_file_with_flags_in_place_of_its_settings(shell, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "cli_model.py").write_text("def simulate(params):\n    return params['x']\n")
    assert "--detach needs a cluster" in shell("run study.toml --detach", code=2)

    printed = shell("run study.toml --budget 3 --store elsewhere --quiet")

    result = distopt.load("elsewhere")
    assert printed == f"{result}\n" and not (tmp_path / "runs").exists()
    assert result.fun == max(result.table["objective"].to_pylist()) and result.cost == 3


def test_status_reads_a_store(shell, beam):
    said = shell("status beam")
    assert "Study beam: finished (budget spent)" in said
    assert "3 of 3 evaluations, 1 failed" in said and "Best objective: 1.5\n  at c==1+1" in said


def test_export_writes_the_table_and_keeps_text_as_text(shell, beam):
    rows = list(csv.DictReader(io.StringIO(shell("export beam"))))
    assert sorted(row["params.c"] for row in rows) == ["'=1+1", "b", "c"]
    shell("export beam rows.parquet")
    assert pq.read_table("rows.parquet").equals(beam.table)
    assert "end its name in .csv or .parquet" in shell("export beam -o rows.xls", code=2)
    assert "Cannot write" in shell("export beam nowhere/rows.csv", code=1)


def test_stop_leaves_no_request_for_a_study_that_is_not_running(shell, beam, tmp_path):
    assert "is not running" in shell("stop beam")
    assert live.stop_request(tmp_path / "beam") is None


def test_an_unknown_study_is_a_mistake_that_says_how_to_name_one(shell):
    assert "give the cluster's --address" in shell("status bream", code=2)
