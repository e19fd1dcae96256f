import io
import json
import random
import subprocess
import sys
from dataclasses import replace

import pytest

import distopt
from distopt.driver.progress import Progress
from distopt.runtime.status import PoolStatus, Status, from_facts, to_facts
from distopt.state import Proposal
from distopt.trials.outcome import Outcome
from distopt_actors.planner import Planner


@pytest.fixture(scope="module")
def status():
    levels = {"coarse": 0.1, "[fine]": 1.0}
    optimizer = distopt.Optimizer({"x": distopt.Float(0, 1)}, 12, fidelities=levels, noisy=True)
    while trial := optimizer.ask():
        optimizer.tell(trial, trial.params["x"] + random.Random(trial.seed).gauss(0, 0.05))
    rest = "2 workers rest, as a run is not worth its cost just now"
    pools = (
        PoolStatus("coarse", 20, 1, 2.0, 1, 3, 3, rest),
        PoolStatus("[fine]", 8, 0, 8.0, 2, 2, 2),
    )
    return Status("beam", "running", "runs", 12, pools, 3725, 65, optimizer.engine.summary())


def test_a_status_shows_the_leader_each_level_and_why_workers_rest(status):
    lines = repr(status).splitlines()
    assert lines[2] == (
        "cost 10 of 12, 28 evaluations, 1 failed, 3 of 5 workers busy, "
        "1 h 02 min elapsed, about 1 min 05 s left"
    )
    assert "(95% interval " in lines[3] and "of runs are replicates" in lines[3]
    assert "likely to be the best; its rival" in lines.pop(5)
    assert lines[5].split() == [
        "Fidelity",
        "at",
        "work",
        "runs",
        "failed",
        "cost",
        "busy",
        "agreement",
    ]
    assert lines[6].split()[:7] == ["coarse", "1", "of", "3", "20", "1", "2"]
    assert lines[8] == "coarse: 2 workers rest, as a run is not worth its cost just now"


def test_a_status_passes_through_the_store_unchanged(status):
    assert from_facts(json.loads(json.dumps(to_facts(status))), status.summary) == status


def test_a_terminal_gets_a_live_display_in_which_names_stay_text(status, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    progress = Progress(shown=True)
    progress.show(status)
    progress.close()
    assert "\x1b[" in terminal.getvalue() and "[fine]" in terminal.getvalue()


def test_a_log_gets_a_plain_line_only_when_something_has_changed(status, capsys):
    progress = Progress(shown=True)
    for shown in (status, replace(status, elapsed=9999), replace(status, state="finished")):
        progress.show(shown)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("cost 10 of 12") and "\x1b" not in line


def test_a_script_is_told_what_it_waits_for_before_scipy_or_ray_loads():
    script = (
        "import sys, distopt\n"
        "sys.modules['scipy'] = sys.modules['ray'] = None\n"
        "distopt.minimize(abs, {'x': distopt.Float(0, 1)}, 1)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert ran.stderr.startswith("Loading the optimizer...\nTraceback")


def test_the_share_of_replicates_is_current_without_a_new_summary(monkeypatch):
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    engine = distopt.Optimizer({"x": distopt.Float(0, 1)}, 9, noisy=True).engine
    planner = Planner(engine, None, one_pool=False)
    trials = [engine.add(Proposal({"x": x}, "default", "test")) for x in (0.1, 0.1, 0.2, 0.1)]
    rows = [(trial, Outcome("ok", {"objective": float(trial.id)})) for trial in trials]
    for count, share in ((1, 0), (2, 1 / 2), (3, 1 / 3)):
        planner.step(rows[:count], {}, {}, (), lambda: 0.0)
        assert planner.replicate_share == pytest.approx(share) and planner.snapshot is None
