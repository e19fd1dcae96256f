import numpy as np
import pytest
from typer.testing import CliRunner

from distopt import Command, InputError
from distopt.cli import app
from distopt.simulators.command import CommandError
from distopt.simulators.outputs import logs


def test_a_command_reads_its_input_and_gives_arrays_and_what_follows_from_them(tmp_path):
    outputs = {
        "t": {"column": 1},
        "y": {"column": "y"},
        "peak": {"formula": "max(abs(y))"},
        "half": {"formula": "interp(0.5, t, y)"},
        "scaled": {"formula": "x * y"},
        "flutter": {"pattern": r"flutter (\S+)", "optional": True},
        "margin": {"formula": "flutter - 1", "optional": True},
    }
    found = Command(["cat"], outputs=outputs, stdin="t y\n0 1\n1 {{ x }}")({"x": -3}, 0, tmp_path)
    expected = {"t": [0, 1], "y": [1, -3], "peak": 3, "half": -1, "scaled": [-3, 9]}
    assert {name: np.asarray(value).tolist() for name, value in found.items()} == expected


@pytest.mark.parametrize(("templates", "value"), [([], 7), (["deck"], 2)])
def test_stdin_may_be_a_file_or_a_template(tmp_path, templates, value):
    (tmp_path / "deck").write_text("{{ x }}" if templates else "7")
    (attempt := tmp_path / "attempt").mkdir()
    command = Command(["cat"], templates, stdin="./deck", folder=tmp_path)
    assert command({"x": 2}, 0, attempt) == value
    plain = Command(["cat"], templates, files=["deck"], folder=tmp_path)
    assert command.definition.facts() != plain.definition.facts()
    with pytest.raises(InputError, match="absent"):
        Command(["cat"], stdin="absent", folder=tmp_path)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("max(y)", "is 'nan', which is NaN"),
        ("y + z", "differ in length: y has 3 numbers, z has 2"),
        ("interp(5, t, t)", "the curve ends at its axis = 2, before 5"),
        ("absent + 1", "'absent' has no value"),
    ],
)
def test_a_formula_that_has_no_value_fails_with_the_cause(tmp_path, formula, cause):
    outputs = {"t": {"column": "t"}, "y": {"column": "y"}, "z": {"json": "z"}}
    outputs |= {"absent": {"column": "w", "optional": True}, "f": {"formula": formula}}
    command = Command(["cat"], outputs=outputs, stdin='t y\n0 1\n1 nan\n2 3\n{"z": [1, 2]}')
    with pytest.raises(CommandError, match=cause):
        command({}, 0, tmp_path)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"column": 0}, "a number from 1"),
        ({"column": 1, "pattern": "x"}, "do not go together"),
        ({"after": "x"}, "need a column"),
        ({"column": 1, "after": "("}, "after is not a regular expression"),
        ({"optional": "yes"}, "true or false"),
    ],
)
def test_a_wrong_way_to_read_is_refused(how, cause):
    with pytest.raises(InputError, match=cause):
        Command(["cat"], outputs={"y": how})


def test_check_shows_the_lines_that_were_read_and_passed_over(tmp_path):
    (tmp_path / "log").write_text("t y\n0 1\nWarning: cut\n1 2\nTOTAL 3\nEND\n")
    (tmp_path / "data.csv").write_text("t,y\n0,1\n1,2\nMean,1.5\n")
    (tmp_path / "study.toml").write_text(
        """budget = 3
        variables.x = { low = 0, high = 1 }
        measurements = { file = "data.csv", fit = "y" }
        simulator.command = ["env", "X={{ x }}", "cat", "log"]
        simulator.outputs.y = { column = "y", until = "END" }"""
    )
    shown = CliRunner().invoke(app, ["check", str(tmp_path / "study.toml")]).stdout
    assert "data.csv, rows 2 to 3\n      passed over row 4, 'Mean,1.5'" in shown
    assert "column 2 (y), lines 2 to 4\n      passed over line 3, 'Warning: cut'" in shown
    assert "passed over line 5, 'TOTAL 3'" in shown


def test_a_file_is_parsed_once_for_all_of_its_outputs(tmp_path, monkeypatch):
    paths, pieces = [], logs.pieces
    monkeypatch.setattr(
        logs, "pieces", lambda path, **how: paths.append(path) or pieces(path, **how)
    )
    outputs = {"t": {"column": "t"}, "y": {"column": 2, "after": "t"}}
    assert Command(["echo", "t y\n0 1"], outputs=outputs)({}, 0, tmp_path) == {"t": 0, "y": 1}
    assert len(paths) == 1
