"""Finds the worker that exhausts a node's memory, with all that it has started. Linux only.

Ray's memory monitor goes by the age of an actor and does not count its children, so its victims
are mostly the wrong ones. Each worker's guardian therefore looks a little below Ray's threshold.
All guardians on a node see the same, and only that of the largest worker acts.
"""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

MARGIN = 0.02  # of the memory, below the threshold
SMALLEST = 256 * 2**20  # bytes; to kill a smaller worker would free too little
FASTEST = 4e9  # bytes a second at which memory is taken to fill
NEARLY_ALL = 0.9
_EXITING = 4  # PF_EXITING, among the flags in /proc/PID/stat
# The limit, the usage, and the prefix in memory.stat of the figures that take in the descendants.
_CGROUP_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
_CGROUP_V2 = "memory.max", "memory.current", ""

Cause = Literal["this run", "the workers together", "other programs"]


class Usage(NamedTuple):
    used: int  # bytes, without the page cache
    limit: int
    cgroup: str = ""  # that sets the limit, if the machine's size does not


class Shortage(NamedTuple):
    """Why a guardian killed its worker."""

    cause: Cause
    held: int  # bytes, by the worker and its processes
    limit: int
    in_worker: bool  # most of it, where earlier runs may have left it

    @classmethod
    def take(cls, report: Path) -> "Shortage | None":
        """Reads a guardian's report, if it has left one, and removes it."""
        with suppress(OSError, ValueError, TypeError):
            shortage = cls(*json.loads(report.read_text()))
            report.unlink()
            return shortage
        return None


class MemoryWatch:
    def __init__(
        self, threshold: float, tree_of: Callable[[int], int | None], tree: int, worker: int
    ) -> None:
        """`threshold` is the share of the memory at which Ray strikes. `tree_of` gives the
        processes of one worker the same number, and any other process None. `tree` is ours."""
        self._share, self._tree_of, self._tree = threshold - MARGIN, tree_of, tree
        self._worker = Path(f"/proc/{worker}")
        self._at_start = {usage.cgroup: usage.used for usage in usages()}
        self.pause = 0.1  # seconds in which the memory cannot run out

    def shortage(self) -> Shortage | None:
        """If memory is running out, and this worker is the one that has to go."""
        usage = min(usages(), key=self._headroom)
        self.pause = min(max(self._headroom(usage) / FASTEST, 0.02), 0.5)
        if self._headroom(usage) > 0:
            return None
        self.pause = 0.1  # since a look at every process takes time
        sizes = self._sizes(usage.cgroup)
        mine = sizes.pop(self._tree, 0)
        if mine < max([SMALLEST, *sizes.values()]) or min(map(self._headroom, usages())) > 0:
            return None
        grown = usage.used - self._at_start.get(usage.cgroup, 0)
        cause = cause_of(mine, list(sizes.values()), grown)
        return Shortage(cause, mine, usage.limit, _held(self._worker) > mine / 2)

    def _headroom(self, usage: Usage) -> float:
        return self._share * usage.limit - usage.used

    def _sizes(self, cgroup: str) -> Counter[int | None]:
        """By worker. Empty while one is dying, whose memory still counts but no longer shows."""
        sizes: Counter[int | None] = Counter()
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError, ValueError, IndexError):  # it has just ended
                if (tree := self._tree_of(int(process.name))) is None:
                    continue
                if cgroup and f":{cgroup}/" not in _read(process / "cgroup").replace("\n", "/\n"):
                    continue
                stat = _read(process / "stat").rpartition(")")[2].split()
                if int(stat[6]) & _EXITING and (stat[0] != "Z" or int(stat[17]) > 1):  # threads
                    return Counter()
                sizes[tree] += _held(process)
        return sizes


def cause_of(mine: int, others: list[int], grown: int) -> Cause:
    """`grown` is by how much the memory in use has grown since this worker started."""
    if mine + sum(others) < grown / 2:
        return "other programs"
    neighbours = sum(size for size in others if size >= SMALLEST)
    return "this run" if mine >= NEARLY_ALL * (mine + neighbours) else "the workers together"


def usages(root: Path = Path("/")) -> Iterator[Usage]:
    """Of the machine, and of each cgroup around this process that has a lower limit: that of a
    container, or of a Slurm job."""
    machine = _figures(root / "proc/meminfo")
    total = 1024 * machine["MemTotal"]
    yield Usage(total - 1024 * machine["MemAvailable"], total)
    for cgroup, folder, (limit_file, usage_file, prefix) in _cgroups(root):
        with suppress(OSError, ValueError, KeyError):  # "max" is no limit
            if (limit := int(_read(folder / limit_file))) < total:
                stat = _figures(folder / "memory.stat")
                cache = stat[f"{prefix}active_file"] + stat[f"{prefix}inactive_file"]
                yield Usage(int(_read(folder / usage_file)) - cache, limit, cgroup)


def _cgroups(root: Path) -> Iterator[tuple[str, Path, tuple[str, str, str]]]:
    with suppress(OSError):
        for line in _read(root / "proc/self/cgroup").splitlines():
            _, controllers, own = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                mount = root / "sys/fs/cgroup" / ("memory" if controllers else "")
                for path in (Path(own), *Path(own).parents):
                    files = _CGROUP_V1 if controllers else _CGROUP_V2
                    yield str(path).rstrip("/"), mount / path.relative_to("/"), files


def _held(process: Path) -> int:
    with suppress(OSError):
        status = _figures(process / "status")
        return 1024 * (status.get("RssAnon", 0) + status.get("RssShmem", 0))
    return 0


def _figures(file: Path) -> dict[str, int]:
    rows = (line.split() for line in _read(file).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if row[1:] and row[1].isdigit()}


def _read(file: Path) -> str:
    return os.fsdecode(file.read_bytes())
