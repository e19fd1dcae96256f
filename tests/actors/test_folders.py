import asyncio
import shutil
import tarfile

import pytest

from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt_actors import archives, folders
from distopt_actors.assignments import Assignments
from distopt_actors.pool import Job
from distopt_actors.worker import WorkerInfo, memory_report


def test_a_failed_clean_up_is_only_a_warning(tmp_path, monkeypatch):
    def refuse(folder):
        raise PermissionError("in use")

    monkeypatch.setattr(shutil, "rmtree", refuse)
    (tmp_path / "work" / "00000-1").mkdir(parents=True)
    info = WorkerInfo("w", "node", "host", 0, None, tmp_path / "work", "0")
    job, said = Job(Trial(0, 0, {}, "fine", 1, 1.0, "design"), attempt=1), []

    async def scenario():
        kept = folders.Folders(tmp_path, "none", "fine", lambda text, key: said.append(text))
        kept.settle(job, info, Outcome("ok"))
        await kept.finish()

    asyncio.run(scenario())
    assert len(said) == 1 and "Could not remove" in said[0] and "in use" in said[0]


def test_someone_elses_store_cannot_have_our_files_deleted(tmp_path):
    (own := tmp_path / "own").mkdir(), (store := tmp_path / "store").mkdir()
    (own / "__init__.py").touch(), (own / "worker-1.log").write_text("mine")
    (own / "00000-1").mkdir()
    for name in ("logs", "work"):
        (store / name).symlink_to(own)
    (store / ".run-notes.txt").touch()
    job = Job(Trial(0, 0, {}, "fine", 1, 1.0, "design"))
    kept = folders.Folders(store, "none", "fine", print)
    assert kept.next_attempt(job, has_folders=True) == 2
    asyncio.run(kept.finish())
    Assignments(store, "0123abcd0").close()
    assert memory_report("/../../own/report", store).parent == store
    assert {path.name for path in own.iterdir()} == {"__init__.py", "worker-1.log", "00000-1"}
    assert (store / ".run-notes.txt").exists()


def on_a_node(tmp_path, monkeypatch, keep, act):
    """What `act(folders, job, info)` leads to for a folder in a node's scratch; the warnings."""

    async def directly(info, chore, *arguments):
        return chore(*arguments)

    async def scenario():
        kept = folders.Folders(
            tmp_path / "store", keep, "fine", lambda text, key: said.append(text)
        )
        act(kept, job, WorkerInfo("w", "node", "host", 0, None, tmp_path / "scratch", "0"))
        said.extend(await kept.finish())

    monkeypatch.setattr(folders, "_on_node", directly)
    (tmp_path / "scratch" / "00000-1" / "empty").mkdir(parents=True)
    (tmp_path / "scratch" / "00000-1" / "deck").write_text("mesh")
    (tmp_path / "scratch" / "00000-1" / "link").symlink_to(tmp_path)
    job, said = Job(Trial(0, 0, {}, "fine", 1, 1.0, "design"), attempt=1), []
    asyncio.run(scenario())
    return "\n".join(said)


def ended(kept, job, info):
    kept.settle(job, info, Outcome("ok"))


@pytest.mark.parametrize("message", [3, 2**20])
def test_a_folder_moves_to_the_store_whole(tmp_path, monkeypatch, message):
    monkeypatch.setattr(archives, "MOST_BYTES", message)
    on_a_node(tmp_path, monkeypatch, "all", ended)
    assert (tmp_path / "store/work/00000-1/deck").read_text() == "mesh"
    assert {path.name for path in tmp_path.glob("store/work/00000-1/*")} == {
        "empty",
        "deck",
        "link",
    }
    assert not list(tmp_path.glob("scratch/*"))


def test_a_folder_that_cannot_be_copied_stays_on_its_node_and_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(tarfile.TarFile, "extractall", lambda: None)
    assert "so it is left there" in on_a_node(tmp_path, monkeypatch, "all", ended)
    assert (tmp_path / "scratch" / "00000-1" / "deck").exists()


@pytest.mark.parametrize("keep", ["auto", "all", "none"])
def test_an_interrupted_attempts_folder_stays(tmp_path, monkeypatch, keep):
    said = on_a_node(tmp_path, monkeypatch, keep, folders.Folders.interrupted)
    assert f"{tmp_path / 'scratch'} on host" in said
    assert (tmp_path / "scratch" / "00000-1" / "deck").exists()
    assert (tmp_path / "store" / "work" / "00000-1" / "deck").exists() == (keep == "all")


@pytest.mark.parametrize(("limit", "most"), [("MOST_BYTES", 25), ("MOST_FOLDERS", 2)])
def test_past_a_limit_the_worst_folders_go_first_but_no_leaders(tmp_path, monkeypatch, limit, most):
    monkeypatch.setattr(folders, limit, most)
    info = WorkerInfo("w", "node", "host", 0, None, tmp_path / "work", "0")
    rows = [(Trial(n, n, {}, "fine", n, 1.0, "design"), Outcome("ok")) for n in range(4)]

    async def scenario():
        kept = folders.Folders(tmp_path, "auto", "fine", None)
        for trial, outcome in rows:
            (folder := info.work / f"0000{trial.id}-1").mkdir(parents=True)
            (folder / "field").write_bytes(bytes(10))
            kept.settle(Job(trial, attempt=1), info, outcome)
        await kept.wait()
        kept.prune(rows, leaders={1}, ranking=[2, 0, 3, 1])
        return await kept.finish()

    assert "worst 2 runs were removed" in asyncio.run(scenario())[0]
    assert sorted(path.name for path in info.work.iterdir()) == ["00001-1", "00002-1"]
