"""How a run tells that the machine was at fault."""

import errno
import os
import shutil
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from distopt import Command, InputError, TemporaryError
from distopt.simulators import disk
from distopt.simulators.calling import Runner


def run(simulator, folder):
    return Runner(simulator).run({}, 1, folder, ["objective"])


@pytest.mark.parametrize(
    ("script", "status", "said"),
    [
        ("exit 75", "temporary", "exit code 75"),
        ("echo 'Error: no license left' >&2; exit 1", "temporary", "'Error: no license left'"),
        ("echo 'no licence, so a demo'; echo 1", "temporary", "so a demo"),
        ("echo 'write: Disk quota exceeded' >&2; exit 1", "temporary", "exit code 1"),
        ("echo diverged; exit 7", "failed", "exit code 7"),
    ],
)
def test_a_command_tells_by_exit_code_or_pattern(tmp_path, script, status, said):
    outcome = run(Command(script, shell=True, temporary_if=[75, "no licen[cs]e"]), tmp_path)
    assert outcome.status == status and said in outcome.error.splitlines()[0]


@pytest.mark.parametrize("wrong", [[0], [True], [1.5], [300], ["("], [""], ["a|"], {"a": 1}])
def test_a_sign_that_is_none_is_refused(wrong):
    with pytest.raises(InputError, match="temporary_if"):
        Command(["echo", "1"], temporary_if=wrong)


def test_a_class_that_finds_no_licence_is_built_again_by_the_next_run(tmp_path):
    built = []

    class Session:
        def __init__(self):
            built.append(self)
            if len(built) < 3:
                raise TemporaryError

        def __call__(self, params, seed):
            return seed

    runner = Runner(Session)
    statuses = [runner.run({}, 1, None, ["objective"]).status for _ in range(3)]
    assert (statuses, len(built)) == (["temporary", "ok", "ok"], 3)


def test_a_failed_write_behind_another_error_is_the_machines():
    def simulate(params):
        try:
            Path("/dev/full").write_text("mesh")
        except OSError as error:
            raise RuntimeError("could not export") from error

    assert run(simulate, None).status == "temporary"


def test_a_quota_that_is_met_only_for_a_while_spoils_the_run(tmp_path, monkeypatch):
    full, noticed, usual = threading.Event(), threading.Event(), tempfile.TemporaryFile

    def probe(dir):
        if full.is_set():
            noticed.set()
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        return usual(dir=dir)

    def simulate(params, workdir):
        full.set()
        noticed.wait(60)
        full.clear()
        return 100.0

    monkeypatch.setattr(tempfile, "TemporaryFile", probe)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=0))
    monkeypatch.setattr(disk, "LONGEST_PAUSE", 0.01)
    outcome = run(simulate, tmp_path)
    assert (outcome.status, outcome.outputs) == ("temporary", {}) and "quota" in outcome.error
