import asyncio
import shutil

from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt_actors import folders
from distopt_actors.pool import Job
from distopt_actors.worker import WorkerInfo


def test_of_a_large_folder_the_small_files_and_the_ends_of_the_rest_come_back(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(folders, "MOST_BYTES", 50_000)
    monkeypatch.setattr(folders, "TAIL_BYTES", 8)
    (there := tmp_path / "node" / "00007-1" / "out").mkdir(parents=True)
    (there / "deck").write_text("small")
    (there / "solver.log").write_text("." * 90_000 + "diverged")

    archive, complaint = folders.collect(there.parent, wanted=True)
    folders._unpack(archive, tmp_path / "head")

    here = {path.name: path.read_text() for path in tmp_path.glob("head/00007-1/out/*")}
    assert here == {"deck": "small", "solver.log.tail": "diverged"}
    assert str(there.parent) in complaint and there.exists()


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
