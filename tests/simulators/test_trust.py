"""A command's folder arrives as it was, and only what this attempt wrote is an output."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from distopt import Command, InputError, TemporaryError
from distopt.simulators.calling import Runner
from distopt.simulators.command import CommandError
from distopt.simulators.fingerprint import Call, changes, fingerprint
from distopt.simulators.programs import listing

RESULT = {"y": {"file": "case/result.txt", "pattern": r"y = (\S+)"}}


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    for name in ("home/case/out", "home/mesh", "work"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "home")
    Path("case/result.txt").write_text("y = 99\n")
    Path("mesh/points").write_text("7\n")
    Path("case/mesh").symlink_to("../mesh")
    return tmp_path / "work"


def sh(line, outputs=None, **more):
    return Command(line, outputs=outputs, shell=True, **{"files": ["case"], **more})


@pytest.mark.parametrize("files", [["case"], ["case/*"], ["case/result.txt"], ["."]])
@pytest.mark.parametrize("line", ["true", "echo diverged >> case/result.txt"])
def test_an_old_result_in_a_copied_folder_is_no_output(work, files, line):
    with pytest.raises(CommandError, match=r"wrote no|older than this run|nothing in result"):
        sh(line, RESULT, files=files)({}, 0, work)


def test_nor_is_one_that_a_link_leads_to_or_that_the_last_run_left(work):
    Path("case/latest").symlink_to("result.txt")
    with pytest.raises(CommandError, match="wrote no case/latest"):
        sh("touch case/other", {"y": {"file": "case/latest"}})({}, 0, work)
    for _ in range(3):
        assert sh("echo y = 99 > case/result.txt", RESULT)({}, 0, work) == {"y": 99}
    with pytest.raises(CommandError, match="older than this run"):
        sh("true", RESULT)({}, 0, work)


@pytest.mark.parametrize("line", ["sed -i s/99/991/", "echo y = 991 >>"])
def test_a_file_that_is_listed_itself_may_be_changed_in_place(work, line):
    command = sh(f"{line} case/result.txt", RESULT, files=["case/result.txt"])
    assert command({}, 0, work) == {"y": 991}


@pytest.mark.parametrize("files", [["case"], ["case", "mesh"]])
def test_empty_folders_and_links_arrive_on_a_machine_that_lacks_them(work, files):
    Path("case/up").symlink_to("..")
    Path("mesh/loop").symlink_to(".")
    Path("case/later").symlink_to("out/made")
    os.utime("mesh/points", (1e9, 1e9))
    sent = pickle.dumps(sh("cp case/mesh/loop/points case/out/made; cat case/later", files=files))
    shutil.rmtree(Path.cwd())
    assert pickle.loads(sent)({}, 0, work) == 7
    assert (work / "case/mesh").is_symlink() == ("mesh" in files)
    assert (work / "case/mesh/points").stat().st_mtime == 1e9
    assert (work / "case/up").resolve() == work


def test_a_template_is_filled_in_also_where_a_link_leads_to_it(work):
    Path("mesh/points").write_text("{{ n }}")
    assert sh("cat case/mesh/points", templates=["mesh/points"])({"n": 3}, 0, work) == 3


def test_a_link_to_more_than_can_be_carried_is_refused_unless_the_command_makes_it(work):
    Path("mesh/huge").touch()
    os.truncate("mesh/huge", listing.LARGEST + 1)
    with pytest.raises(InputError, match="ln -s"):
        sh("cat case/mesh/points")
    Path("case/mesh").unlink()
    assert sh(f"ln -s {Path('mesh').resolve()} case/ && cat case/mesh/points")({}, 0, work) == 7


def test_a_link_to_a_missing_file_elsewhere_is_not_written_through(work, tmp_path):
    Path("case/state").symlink_to(tmp_path / "state")
    assert sh("echo 1 | tee case/state")({}, 0, work) == 1
    assert not (tmp_path / "state").exists()


def test_a_copy_is_as_private_as_its_original(work, tmp_path):
    (tmp_path / "vault").mkdir(0o700)
    for name, mode in {"key": 0o600, "deck": 0o640, "run": 0o755, "../vault/pin": 0o644}.items():
        Path(name).touch(mode)
    Path("case/out").chmod(0o700)
    sh("echo 1", templates=["deck"], files=["case", "key", "run", "../vault/pin"])({}, 0, work)
    modes = {"key": 0o600, "deck": 0o640, "run": 0o755, "pin": 0o600, "case/out": 0o700}
    assert {name: (work / name).stat().st_mode & 0o777 for name in modes} == modes


def test_secrets_are_blanked_in_the_error_and_the_folder_and_rays_token_is_withheld(
    work, monkeypatch
):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "made-up-for-ray")
    monkeypatch.setenv("DATABASE_URL", "db://me:made-up-pass@host")
    line = "env | grep -E '^(RAY_AUTH|DATABASE|LICENCE|MESH)' | tee env.txt; exit 1"
    command = sh(line, env={"LICENCE_KEY": "made-up-key", "MESH": "very-fine"})
    error = Runner(command).run({}, 0, work, ["objective"]).error
    for text in (error, (work / "env.txt").read_text(), (work / "stdout.log").read_text()):
        assert "made-up" not in text and "RAY_AUTH_TOKEN" not in text
        assert "LICENCE_KEY=***" in text and "MESH=very-fine" in text


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (
            "echo done; echo ERROR: no convergence",
            "printed 'ERROR: no convergence', which failed_if",
        ),
        ("echo done; printf '\\033[31mERROR\\033[0m: x' >&2", "printed 'ERROR: x'"),
        ("echo done; echo ERROR: x >> case/result.txt", "printed 'ERROR: x'"),
        ("echo not done", r"nothing that matches succeeded_if, '\^done'"),
    ],
)
def test_patterns_judge_a_solver_that_always_exits_with_0(work, ending, cause):
    signs, line = {"failed_if": "^ERROR:", "succeeded_if": "^done"}, "echo y = 1 > case/result.txt"
    assert sh(f"{line}; echo done", RESULT, **signs)({}, 0, work) == {"y": 1}
    with pytest.raises(CommandError, match=cause):
        sh(f"{line}; {ending}", RESULT, **signs)({}, 0, work)


def test_the_machines_fault_goes_before_the_points(work):
    with pytest.raises(TemporaryError):
        sh("echo ERROR: no licence", failed_if="ERROR", temporary_if="licence")({}, 0, work)
    with pytest.raises(InputError, match="succeeded_if must hold patterns"):
        sh("true", succeeded_if=3)


def test_a_command_that_stops_at_a_limit_gives_what_it_printed(work):
    command = sh("echo g = 5", {"f": r"f = (\S+)", "g": r"g = (\S+)"})
    outcome = Runner(command).run({}, 0, work, ["f", "g"])
    assert (outcome.status, outcome.outputs) == ("failed", {"g": 5})


def test_what_a_command_reads_counts_as_an_edit_but_not_its_result():
    def edited(before, now):
        return changes(before, now, Call(0, 0))

    before = fingerprint(sh("true", RESULT))
    assert edited(before, fingerprint(sh("false", RESULT))) == ["the command"]
    Path("case/result.txt").write_text("y = 1\n")
    assert not edited(before, fingerprint(sh("true", RESULT)))
    assert edited(before, fingerprint(sh("true", RESULT, failed_if="ERROR")))
    Path("mesh/points").write_text("8\n")
    assert edited(before, fingerprint(sh("true", RESULT)))


@pytest.mark.parametrize("ending", ["echo 1", "kill -9 $PPID; sleep 60"])
def test_on_macos_a_solvers_process_group_ends_with_it_or_its_worker(work, until, alive, ending):
    line = f"env -i sleep 60 & echo $! > pid; {ending}"
    script = (
        f"import sys, distopt; command = distopt.Command({line!r}, shell=True)\n"
        f"sys.platform = 'darwin'; command({{}}, 0, {str(work)!r})"
    )
    subprocess.run([sys.executable, "-c", script], check=ending == "echo 1")
    until(lambda: not alive([(work / "pid").read_text()]), 30)
