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

from distopt_actors.pool import Ticket
from distopt_actors.worker import Whereabouts

_ATTEMPT, _WORKER = 128, 16_256  # bytes of a slot


class Roster:
    def __init__(self, home: Path, run_id: str) -> None:
        self.path = home / f".run-{run_id}"
        for stale in set(home.glob(".run-*")) - {self.path}:
            stale.unlink(missing_ok=True)
        self._file = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)

    @property
    def unused_key(self) -> int:
        return os.fstat(self._file).st_size // (_ATTEMPT + _WORKER) + 1

    def enlist(self, key: int, where: Whereabouts, has_folders: bool) -> None:
        self._write(key, _ATTEMPT, [asdict(where), has_folders])

    def assign(self, key: int, ticket: Ticket, began: float) -> None:
        self._write(
            key, 0, [ticket.trial.id, ticket.attempt, ticket.losses, ticket.failures, began]
        )

    def recall(self, key: int) -> tuple[list[Any], Whereabouts, bool] | None:
        """What `assign` and `enlist` last said of this worker."""
        slot = os.pread(self._file, _ATTEMPT + _WORKER, key * (_ATTEMPT + _WORKER))
        try:
            attempt = json.loads(slot[:_ATTEMPT].partition(b"\n")[0])
            where, has_folders = json.loads(slot[_ATTEMPT:].partition(b"\n")[0])
        except ValueError:
            return None
        paths = {name: where[name] and Path(where[name]) for name in ("log", "work")}
        return attempt, Whereabouts(**{**where, **paths}), has_folders

    def close(self) -> None:
        os.close(self._file)
        with suppress(OSError):
            self.path.unlink()

    def _write(self, key: int, offset: int, data: list[Any]) -> None:
        line = json.dumps(data, default=str).encode() + b"\n"
        with suppress(OSError):  # the journal will report a full disk
            os.pwrite(self._file, line, key * (_ATTEMPT + _WORKER) + offset)
