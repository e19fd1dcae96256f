"""What keeps Ray out of `make quick`."""

import subprocess
import sys

import pytest

import distopt


def test_a_test_that_is_not_marked_cannot_run_a_study_on_ray(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    with pytest.raises(pytest.fail.Exception, match="mark it `ray`"):
        distopt.minimize(len, {"x": distopt.Float(0, 1)}, 1, store=False, progress=False)


def test_nor_can_its_child_process_start_ray():
    code = "from distopt_actors import embedded; embedded.start()"
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert child.returncode and "test-not-marked-ray" in child.stderr
