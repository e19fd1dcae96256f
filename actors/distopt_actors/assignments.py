"""Which worker is on which attempt, so that a coordinator that restarts can take the runs back.

It is of use only while those workers live, so it is a scratch file and no part of the journal.
Each worker has a slot of its own, overwritten in place.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from distopt_actors.pool import Job
from distopt_actors.worker import WorkerInfo

_ATTEMPT, _WORKER = 128, 16_256  # bytes of a slot

Entry = tuple[list[Any], WorkerInfo, bool]  # what `assign` wrote, and what `register` did


class Assignments:
    def __init__(self, home: Path, run_id: str) -> None:
        self.path = home / f".run-{run_id}"
        self.earlier: list[Entry] = []  # of this run before a restart, and of one that was killed
        for path in home.glob(".run-" + "[0-9a-f]" * len(run_id)):
            with suppress(OSError), path.open("rb") as file:
                while slot := file.read(_ATTEMPT + _WORKER):
                    self.earlier += filter(None, [_entry(slot)])
            if path != self.path:
                path.unlink(missing_ok=True)
        self._file = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)

    @property
    def unused_key(self) -> int:
        return os.fstat(self._file).st_size // (_ATTEMPT + _WORKER) + 1

    def register(self, key: int, info: WorkerInfo, has_folders: bool) -> None:
        self._write(key, _ATTEMPT, [asdict(info), has_folders])

    def assign(self, key: int, job: Job, began: float) -> None:
        self._write(key, 0, [job.trial.id, job.attempt, job.losses, job.failures, began])

    def lookup(self, key: int) -> Entry | None:
        """What `assign` and `register` last said of this worker."""
        return _entry(os.pread(self._file, _ATTEMPT + _WORKER, key * (_ATTEMPT + _WORKER)))

    def close(self) -> None:
        os.close(self._file)
        with suppress(OSError):
            self.path.unlink()

    def _write(self, key: int, offset: int, data: list[Any]) -> None:
        line = json.dumps(data, default=str).encode() + b"\n"
        with suppress(OSError):  # the journal will report a full disk
            os.pwrite(self._file, line, key * (_ATTEMPT + _WORKER) + offset)


def _entry(slot: bytes) -> Entry | None:
    with suppress(ValueError, TypeError, KeyError):
        attempt = json.loads(slot[:_ATTEMPT].partition(b"\n")[0])
        info, has_folders = json.loads(slot[_ATTEMPT:].partition(b"\n")[0])
        paths = {name: info[name] and Path(info[name]) for name in ("log", "work")}
        return attempt, WorkerInfo(**{**info, **paths}), has_folders
    return None
