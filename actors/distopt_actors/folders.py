"""The attempts' working folders: which of them stay, and how those get to the head node."""

import asyncio
import io
import shutil
import tarfile
from collections.abc import Callable, Collection, Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.errors import DistoptError
from distopt.runtime.plan import Keep
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt_actors.pool import Job
from distopt_actors.worker import LOGS, WORK, WorkerInfo, folder_name

MOST_BYTES = 256 * 2**20  # of one folder that is brought back
TAIL_BYTES = 2**20  # of each file that does not fit


class Folders:
    def __init__(self, home: Path, keep: Keep, target: str, warn: Callable[..., None]) -> None:
        self._home, self._keep, self._target, self._warn = home, keep, target, warn
        self._root = home / WORK
        self._for_now: dict[int, tuple[Path, asyncio.Task[None] | None]] = {}  # by trial
        self._any_failed = False
        self._judged: set[Trial] = set()
        self._background: set[asyncio.Task[None]] = set()
        self._collect: Any = ray.remote(collect)

    def next_attempt(self, job: Job, has_folders: bool) -> int:
        """An earlier call on this store may have left a folder of the same trial."""
        attempt = job.attempt + 1
        while has_folders and (self._root / folder_name(job.trial.id, attempt)).exists():
            attempt += 1
        return attempt

    def settle(self, job: Job, info: WorkerInfo, outcome: Outcome | None) -> Path | None:
        """Deals with the folder of an attempt that has ended, or with no `outcome`, was
        interrupted. Returns where it will be, if it stays."""
        trial, name = job.trial, folder_name(job.trial.id, job.attempt)
        good = outcome is not None and outcome.status == "ok"
        counts = outcome is not None and outcome.status != "temporary"
        of_interest = counts and (not good or trial.fidelity == self._target)
        stays = self._keep == "all" or (self._keep == "auto" and of_interest)
        self._any_failed |= of_interest and not good
        fetching = None
        if info.work != self._root:
            fetching = self._in_background(self._fetch(info, name, stays))
        elif not stays:
            self._in_background(self._remove(self._root / name))
        if stays and good and self._keep == "auto":
            self._for_now[trial.id] = self._root / name, fetching
        return self._root / name if stays else None

    def prune(self, rows: Sequence[tuple[Trial, Outcome]], leaders: Collection[int | None]) -> None:
        """Removes the folders of good runs that are not of a leader. The leaders were chosen
        with `rows` known, and with those of earlier calls."""
        self._judged |= {trial for trial, _ in rows if trial.id in self._for_now}
        for trial in [trial for trial in self._judged if trial.point not in leaders]:
            self._judged.remove(trial)
            self._in_background(self._remove(*self._for_now.pop(trial.id)))

    def require_space(self) -> None:
        """A run that failed for want of space says nothing about its point."""
        if shutil.disk_usage(self._home).free < 2**16:
            raise DistoptError(
                f"The disk of {self._home} is full: no space left on the device. What the store "
                "holds is safe. Make room, then run the same call again to resume."
            )

    async def finish(self) -> list[str]:
        """Tidies up, and returns notes on what is left."""
        if self._background:
            await asyncio.wait(self._background, timeout=300)
        logs = self._home / LOGS
        with suppress(OSError):
            for log in logs.iterdir():
                if not log.stat().st_size:
                    log.unlink()
        for folder in (logs, self._root):
            with suppress(OSError):
                folder.rmdir()
        which = "the best point" + " and of failed attempts" * self._any_failed
        which = "every attempt" if self._keep == "all" else which
        notes = {
            self._root: f"The working folders of {which} are in {self._root}",
            logs: f"What the simulator printed is in {logs}",
        }
        return [text for folder, text in notes.items() if folder.exists()]

    def _in_background(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._background.add(task := asyncio.create_task(work))
        task.add_done_callback(self._background.discard)
        return task

    async def _remove(self, folder: Path, after: asyncio.Task[None] | None = None) -> None:
        if after:
            await after
        if complaint := await asyncio.to_thread(_remove, folder):
            self._warn(complaint, key="clean-up")

    async def _fetch(self, info: WorkerInfo, name: str, stays: bool) -> None:
        there = NodeAffinitySchedulingStrategy(info.node, soft=False)
        task = self._collect.options(num_cpus=0, scheduling_strategy=there, max_retries=0)
        try:
            archive, complaint = await task.remote(info.work / name, stays)
            if archive:
                await asyncio.to_thread(_unpack, archive, self._root)
        except (RayError, OSError, tarfile.TarError) as error:
            cause = str(error).strip().rpartition("\n")[2]
            complaint = stays and f"Could not fetch {info.work / name} from {info.host}: {cause}"
        if complaint:
            self._warn(complaint, key="clean-up")


def collect(folder: Path, wanted: bool) -> tuple[bytes | None, str | None]:
    """On a worker's node: packs a folder if it is wanted, and removes it there."""
    archive = _pack(folder) if wanted and folder.exists() else None
    if archive and not archive[1]:
        return archive[0], (
            f"Of the largest files in a folder of over {MOST_BYTES >> 20} MB, only the ends are "
            f"brought to the store. The whole stays on its node, as does {folder}."
        )
    return archive and archive[0], _remove(folder)


def _pack(folder: Path) -> tuple[bytes, bool]:
    """The archive, and whether it is whole. Small files, such as logs and decks, go first."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    buffer, whole = io.BytesIO(), True
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.add(folder, folder.name, recursive=False)
        for path in sorted(files, key=lambda path: path.stat().st_size):
            entry = archive.gettarinfo(path, str(path.relative_to(folder.parent)))
            with path.open("rb") as file:
                if buffer.tell() + entry.size > MOST_BYTES:
                    whole, tail = False, min(entry.size, TAIL_BYTES)
                    if buffer.tell() > 1.25 * MOST_BYTES:
                        break
                    file.seek(entry.size - tail)
                    entry.name, entry.size = f"{entry.name}.tail", tail
                archive.addfile(entry, file)
    return buffer.getvalue(), whole


def _unpack(archive: bytes, root: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
        opened.extractall(root, filter="data")


def _remove(folder: Path) -> str | None:
    try:
        shutil.rmtree(folder)
    except OSError as error:
        if folder.exists():
            return f"Could not remove the working folder {folder}: {error}"
    return None
