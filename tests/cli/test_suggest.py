import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from distopt import InputError
from distopt.cli import app

pytestmark = pytest.mark.filterwarnings("error::distopt.DistoptWarning")  # no stand-in points

EXAMPLE = Path(__file__).parents[2] / "examples" / "deep_drawing"
BOWL = "[variables]\nx = { low = 0, high = 1 }\ny = { low = 0, high = 1 }\n"


@pytest.fixture
def suggest(tmp_path):
    def run(study, runs, count, *flags):
        (tmp_path / "study.toml").write_text(study)
        if runs is not None:
            (tmp_path / "runs.csv").write_text(runs)
        files = [str(tmp_path / "study.toml"), str(tmp_path / "runs.csv")]
        words = ["suggest", *files, "-n", count, *flags]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    return run


def points(text):
    return [tuple(map(float, row)) for row in list(csv.reader(io.StringIO(text)))[1:]]


def test_the_example_gives_the_same_new_runs_in_another_process_that_loads_no_ray(suggest):
    files = [EXAMPLE / "study.toml", EXAMPLE / "runs.csv"]
    script = "import sys; sys.modules['ray'] = None; from distopt.cli import main; main()"
    command = [sys.executable, "-c", script, "suggest", *files, "-n", "2"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed == suggest(*(file.read_text() for file in files), 2).stdout
    assert printed.splitlines()[0] + ",thickness_reduction" == files[1].read_text().splitlines()[0]
    assert len(set(points(printed)) - {run[:-1] for run in points(files[1].read_text())}) == 2


@pytest.mark.parametrize("empty", ["", "\n\n", "x,y,objective\n"])
def test_a_missing_or_empty_file_gives_the_initial_design(suggest, empty):
    design = suggest(BOWL, None, 6).stdout
    assert suggest(BOWL, empty, 6).stdout == design
    assert sorted(int(6 * x) for x, _ in points(design)) == list(range(6))


def test_the_design_carries_on_when_its_first_rows_are_pasted_back(suggest):
    whole = suggest(BOWL, None, 6).stdout
    ran = suggest(BOWL, "\n".join(whole.splitlines()[:3]), 4)
    assert points(ran.stdout) == points(whole)[2:]
    assert "2 pending (rows 2, 3)" in ran.stderr


def test_working_by_hand_finds_the_bottom_of_a_bowl(suggest):
    runs = []
    for _ in range(6):
        text = "x,y,objective\n" + "".join(f"{x},{y},{value}\n" for x, y, value in runs)
        new = points(suggest(BOWL, text, 3).stdout)
        runs += [(x, y, (x - 0.3) ** 2 + (y - 0.3) ** 2) for x, y in new]
    assert len(set(runs)) == 18
    assert min(value for *_, value in runs) < 1e-3


def test_a_pending_row_is_not_suggested_again_and_an_exhausted_space_is_named(suggest):
    study = '[variables]\nc = { choices = ["=1+1", "b", "c"] }\n'
    ran = suggest(study, "c,objective\nb,1\nc,\n", 3)
    assert ran.stdout == "c\n'=1+1\n"
    assert "Only 1 of 3" in ran.stderr
    assert "exhausted" in suggest(study, "c,objective\nb,1\nc,2\n'=1+1,3\n", 1).stderr


def test_fidelities_share_the_cost_and_a_value_out_of_range_is_pointed_out(suggest):
    levels = (
        '[[fidelities]]\nname = "coarse"\ncost = 0.1\n[[fidelities]]\nname = "fine"\ncost = 1\n'
    )
    ran = suggest(BOWL + levels, "x,y,fidelity,objective\n50,0.5,fine,1\n", 18)
    rows = list(csv.DictReader(io.StringIO(ran.stdout)))
    assert [row["fidelity"] for row in rows].count("coarse") == 17
    assert [row["fidelity"] for row in rows].count("fine") == 1
    assert "In row 2, x = 50" in ran.stderr


@pytest.mark.parametrize("level", ["coarse", "fine"])
@pytest.mark.parametrize("runs", [None, "x,y,fidelity,objective\n0,1,fine,1\n1,0,fine,2\n"])
def test_only_the_level_that_the_user_can_run_is_offered(suggest, level, runs):
    study = (
        BOWL
        + '[[fidelities]]\nname = "coarse"\ncost = 0.1\n[[fidelities]]\nname = "fine"\ncost = 1'
    )
    ran = suggest(study, runs, 23, "--fidelity", level)
    assert [row["fidelity"] for row in csv.DictReader(io.StringIO(ran.stdout))] == [level] * 23
    with pytest.raises(InputError, match="Did you mean 'fine'"):
        suggest(study, runs, 1, "--fidelity", "fien")
