"""Tells what a run wrote from what its folder already held."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

TICK = 2 * 10**9  # nanoseconds; the coarsest clock of a filesystem


class StaleFiles:
    """Made just before the program starts, of the files that its outputs will be read from."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder = folder
        self._before: dict[str, tuple[int, int, bytes]] = {}
        for name in names:
            with suppress(OSError):
                if (path := folder / name).is_file():
                    self._before[name] = _backdate(path), *_digest(path, path.stat().st_size)

    def old_bytes(self, name: str) -> int | None:
        """How much of a file's start was there before. None if the program left it untouched."""
        if name not in self._before or not (path := self._folder / name).is_file():
            return 0
        (changed, size, digest), now = self._before[name], path.stat()
        if (now.st_mtime_ns, now.st_size) == (changed, size):
            return None
        if not 0 < size < now.st_size or _digest(path, size) != (size, digest):
            return 0
        with path.open("rb") as file:  # it was appended to, unless 1.5 was rewritten as 1.55
            file.seek(size - 1)
            return size if set(file.read(2)) & set(b"\r\n\0") else 0


def _backdate(path: Path) -> int:
    """Makes the time of its last change early enough that the next will show, and returns it."""
    if path.stat().st_mtime_ns > (early := time.time_ns() - TICK):
        with suppress(OSError):
            os.utime(path, ns=(early, early))
    return path.stat().st_mtime_ns


def _digest(path: Path, size: int) -> tuple[int, bytes]:
    digest, read = hashlib.sha256(), 0
    with path.open("rb") as file:
        while data := file.read(min(size - read, 2**20)):
            digest.update(data)
            read += len(data)
    return read, digest.digest()
