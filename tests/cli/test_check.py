import os
import subprocess
import sys
import time

import psutil
import pytest

from distopt import InputError
from distopt.cli.check import check as run_check

STUDY = """
budget = 5
allowed = "x > 0.6"

[variables]
x = { low = 0, high = 1 }
ribs = { low = 1, high = 5, type = "int" }
"""


@pytest.fixture
def check(tmp_path):
    def check(simulators, **files):
        (tmp_path / "study.toml").write_text(STUDY + simulators)
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        command = [sys.executable, "-m", "distopt", "check", tmp_path / "study.toml"]
        env = {**os.environ, "TMPDIR": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=env)

    return check


def test_check_shows_the_deck_the_command_and_the_values_at_an_allowed_central_point(check):
    simulator = """
    [simulator]
    command = ["tail", "-n", "1", "deck.in"]
    templates = ["deck.in"]
    """
    done = check(simulator, deck_in="* [bold]node\n" * 500 + "load {{ x:.1f }}\n")
    assert done.returncode == 0
    assert " 501  load 0.6\n" in done.stdout
    assert "node" not in done.stdout
    assert "tail -n 1 deck.in" in done.stdout
    assert "objective = 0.6  (the objective)" in done.stdout
    assert "Warning: Nothing uses the variable 'ribs'" in done.stderr


def test_check_reports_every_fidelity_that_fails_and_leaves_no_process(check, tmp_path):
    fidelities = """
    [[fidelities]]
    name = "crashes"
    cost = 0.1
    function = "model:crash"

    [[fidelities]]
    name = "hangs"
    cost = 1
    command = "echo $$ > pid; exec sleep 600"
    shell = true
    timeout = 2
    """
    done = check(fidelities, model_py="import os\ndef crash(params): os._exit(7)")
    assert done.returncode == 1
    assert "died with code 7" in done.stdout
    assert "within the timeout of 2 s" in done.stdout
    assert "fidelity 'crashes' and fidelity 'hangs' failed" in done.stderr
    (pid,) = tmp_path.glob("distopt-check-*/pid")
    deadline = time.monotonic() + 60
    while sleeping(int(pid.read_text())):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def sleeping(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_check_marks_each_of_several_objectives(tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(
        f"""
        objective = ["a", "b"]
        {STUDY}
        [simulator]
        command = ["echo", "{{{{ x + ribs }}}}"]
        outputs = {{ a = {{}}, b = {{ formula = "-a" }} }}
        """
    )
    run_check(study, [])
    assert capsys.readouterr().out.count("(an objective)") == 2


def test_check_shows_the_tables_that_it_read_at_the_point_asked_for(tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(
        STUDY
        + """
        [constraints]
        y = { high = 3 }
        [simulator]
        command = ["cat"]
        stdin = "t y\\n0 {{ x }}\\n1 {{ ribs }}"
        outputs.y = { column = "y" }
        outputs.z = { column = "z", optional = true }
        outputs.objective = { formula = "sum(y)" }
        """
    )
    run_check(study, ["x=0.75, ribs = 4"])
    shown = capsys.readouterr().out
    assert "cat < stdin.log" in shown and "objective = 4.75" in shown
    assert (
        "y = [0.75, 4]  (outside its limits)\n      stdout.log, column 2 (y), lines 2 to 3" in shown
    )
    assert "z is optional, and cannot be read: stdout.log has no column 'z'" in shown
    for at, cause in [
        ("x=0.1", "allowed refuses"),
        ("rib=2", "Did you mean"),
        ("x=2", "not a val"),
    ]:
        with pytest.raises(InputError, match=f"--at: .*{cause}"):
            run_check(study, [at])
