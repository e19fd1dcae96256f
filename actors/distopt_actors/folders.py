"""The attempts' working folders: which of them stay, and how those get to the head node."""

import asyncio
import shutil
from collections.abc import Callable, Collection, Coroutine, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.errors import DistoptError
from distopt.runtime.plan import Keep
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt.util.formatting import counted
from distopt_actors import archives
from distopt_actors.pool import Job
from distopt_actors.worker import LOGS, WORK, WorkerInfo, drain, folder_name

T = TypeVar("T")

MOST_BYTES, MOST_FOLDERS = 2 * 2**30, 1000  # that `keep="auto"` leaves of one call's good runs


class Folders:
    def __init__(self, home: Path, keep: Keep, target: str, warn: Callable[..., None]) -> None:
        self._home, self._keep, self._target, self._warn = home, keep, target, warn
        self._root = home / WORK
        self._sizes: dict[Trial, tuple[Path, int]] = {}  # of the good runs' folders that may go
        self._judged: set[Trial] = set()
        self._removed = 0
        self._background: set[asyncio.Task[None]] = set()
        self._interrupted: dict[str, str] = {}  # where each such attempt has its folder

    def next_attempt(self, job: Job, has_folders: bool) -> int:
        """An earlier call on this store may have left a folder of the same trial."""
        attempt = job.attempt + 1
        while has_folders and (self._root / folder_name(job.trial.id, attempt)).exists():
            attempt += 1
        return attempt

    def settle(self, job: Job, info: WorkerInfo, outcome: Outcome) -> Path | None:
        """Deals with the folder of an attempt that has ended. Returns where it will be, if it
        stays."""
        trial, name = job.trial, folder_name(job.trial.id, job.attempt)
        good = outcome.status == "ok"
        of_interest = trial.fidelity == self._target if good else outcome.status != "temporary"
        stays = self._keep == "all" or (self._keep == "auto" and of_interest)
        fetching = None
        if info.work != self._root:
            fetching = self._in_background(self._fetch(info, name, copy=stays, remove=True))
        elif not stays:
            self._in_background(self._remove(self._root / name))
        if stays and good and self._keep == "auto":
            self._in_background(self._measure(trial, self._root / name, fetching))
        return self._root / name if stays else None

    def interrupted(self, job: Job, info: WorkerInfo) -> None:
        """Its folder stays where it is, since a job that it submitted may still write there."""
        name = folder_name(job.trial.id, job.attempt)
        here = info.work == self._root
        self._interrupted[name] = str(info.work) if here else f"{info.work} on {info.host}"
        if self._keep == "all" and not here:
            self._in_background(self._fetch(info, name, copy=True, remove=False))

    def add_to_log(self, info: WorkerInfo, printed: bytes) -> None:
        """For a worker that cannot write to the store."""
        log = self._home / LOGS / f"worker-{info.name.replace(':', '-')}.log"
        with suppress(OSError):
            if printed:
                log.parent.mkdir(exist_ok=True)
                with log.open("ab") as file:
                    file.write(printed)

    def fetch_last_output(self, info: WorkerInfo) -> None:
        """The worker has to have ended."""

        async def fetch(log: Path) -> None:
            with suppress(RayError):  # its node has gone
                self.add_to_log(info, await _on_node(info, drain, log))

        if info.node_log:
            self._in_background(fetch(info.node_log))

    def prune(
        self,
        rows: Sequence[tuple[Trial, Outcome]],
        leaders: Collection[int | None],
        ranking: Sequence[int],
    ) -> None:
        """Removes the folders of the worst good runs that are past the limits, but no leader's.
        The points were ranked with `rows` known, and with those of earlier calls."""
        self._judged |= {trial for trial, _ in rows}
        excess = sum(size for _, size in self._sizes.values()) - MOST_BYTES
        if excess <= 0 and len(self._sizes) <= MOST_FOLDERS:
            return
        places = {point: place for place, point in enumerate(ranking)}
        spare = [t for t in self._sizes if t in self._judged and t.point not in leaders]
        for trial in sorted(spare, key=lambda trial: -places.get(trial.point, len(places))):
            if excess > 0 or len(self._sizes) > MOST_FOLDERS:
                folder, size = self._sizes.pop(trial)
                excess, self._removed = excess - size, self._removed + 1
                self._in_background(self._remove(folder))

    def require_space(self) -> None:
        """A run that failed for want of space says nothing about its point."""
        if shutil.disk_usage(self._home).free < 2**16:
            raise DistoptError(
                f"The disk of {self._home} is full: no space left on the device. What the store "
                "holds is safe. Make room, then run the same call again to resume."
            )

    async def wait(self) -> None:
        if self._background and (await asyncio.wait(self._background, timeout=3600))[1]:
            self._warn("Some working folders were not fetched or removed in time.", key="late")

    async def finish(self) -> list[str]:
        """Tidies up, and returns notes on what is left."""
        await self.wait()
        logs = self._home / LOGS
        with suppress(OSError):
            for log in logs.glob("worker-*.log"):
                if not log.stat().st_size:
                    log.unlink()
        for folder in (logs, self._root):
            with suppress(OSError):
                folder.rmdir()
        gone = f". Those of the worst {counted(self._removed, 'run')} were removed, for their size"
        notes = {
            self._root: f"The working folders that were kept are in {self._root}"
            + gone * bool(self._removed),
            logs: f"What the simulator printed is in {logs}",
        }
        if all(path.name in self._interrupted for path in self._root.glob("*")):
            del notes[self._root]
        said = [text for folder, text in notes.items() if folder.exists()]
        if places := ", ".join(sorted(set(self._interrupted.values()))):
            said.append(f"The working folders of interrupted attempts stay in {places}")
        return said

    def _in_background(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        async def reported() -> None:
            try:
                await work
            except Exception as error:
                self._warn(f"Could not tidy up a working folder: {error!r}", key="tidying")

        self._background.add(task := asyncio.create_task(reported()))
        task.add_done_callback(self._background.discard)
        return task

    async def _measure(self, trial: Trial, folder: Path, after: asyncio.Task[None] | None) -> None:
        if after:
            await after
        self._sizes[trial] = folder, await asyncio.to_thread(_size, folder)

    async def _remove(self, folder: Path) -> None:
        if complaint := await asyncio.to_thread(_remove, folder):
            self._warn(complaint, key="clean-up")

    async def _fetch(self, info: WorkerInfo, name: str, copy: bool, remove: bool) -> None:
        """The folder goes from its node only once its copy is whole."""
        folder = info.work / name
        try:
            if copy and (packed := await _on_node(info, archives.pack, folder)):
                await asyncio.to_thread(archives.unpack, packed[0], self._root)
                for large in packed[1]:
                    with (self._root / large).open("ab") as file:
                        source = info.work / large
                        while piece := await _on_node(info, archives.piece, source, file.tell()):
                            await asyncio.to_thread(file.write, piece)
        except Exception as error:
            cause = str(error).strip().rpartition("\n")[2]
            text = f"Could not fetch {folder} from {info.host}, so it is left there: {cause}"
            self._warn(text, key="fetch")
            return
        with suppress(RayError):  # its node has gone, and so has the folder
            if remove and (complaint := await _on_node(info, _remove, folder)):
                self._warn(complaint, key="clean-up")


async def _on_node(info: WorkerInfo, function: Callable[..., T], *arguments: object) -> T:
    there = NodeAffinitySchedulingStrategy(info.node, soft=False)
    task = _remote(function).options(num_cpus=0, scheduling_strategy=there, max_retries=0)
    done: T = await task.remote(*arguments)
    return done


@cache
def _remote(function: Callable[..., Any]) -> Any:
    return ray.remote(function)


def _size(folder: Path) -> int:
    return sum(path.lstat().st_size for path in folder.rglob("*"))


def _remove(folder: Path) -> str | None:
    try:
        shutil.rmtree(folder)
    except OSError as error:
        if folder.exists():
            return f"Could not remove the working folder {folder}: {error}"
    return None
