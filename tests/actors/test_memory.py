import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from distopt.runtime.plan import Plan
from distopt_actors.saved_plan import SavedPlan


@pytest.mark.ray
def test_only_the_trial_that_exhausts_memory_is_lost(tmp_path):
    rows = (f"{name}: {8 * 2**20:9} kB\n" for name in ("MemTotal", "MemFree", "MemAvailable"))
    (tmp_path / "meminfo").write_text("".join(rows))
    script = 'mount --bind meminfo /proc/meminfo && exec "$@"'
    command = [sys.executable, Path(__file__).with_name("memory_studies.py")]
    done = subprocess.run(
        ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *command],
        cwd=tmp_path,
        env={name: value for name, value in os.environ.items() if not name.startswith("RAY_")},
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    # Ray's monitor took both runs and the coordinator; then the culprit went alone, and once.
    assert (found["itself"][:2], found["beside"][:2]) == (["lost", 2], ["ok", 2])
    assert found["one"][0] == found["other"][0] == "ok"
    assert found["one"][3] == found["other"][3]  # the one worker that was left
    assert any("its worker is not replaced" in note for note in found["notes"])
    # This one ended while no coordinator was listening, and the resumed study recorded it.
    assert found["child"][:2] == ["lost", 1]
    for case in ("itself", "child"):
        assert found[case][2].startswith("Out of memory: the run held 0.")
    assert not [
        path for path in tmp_path.glob("*/.*") if "memory" in path.name or "plan" in path.name
    ]


def test_a_saved_plan_is_read_and_removed_only_by_the_run_that_wrote_it(tmp_path):
    plan = Plan("id", "name", None, False, (), None, str(tmp_path), "auto", None, ())
    ours, earlier = SavedPlan.of(plan), SavedPlan.of(plan)
    ours.write(plan)
    earlier.remove()
    assert (ours.read(), earlier.read()) == (plan, None)
    ours.remove()
    assert not list(tmp_path.iterdir())
