"""Notices a disk or a quota that is full while a run writes to it.

Many programs ignore a failed write and exit with 0. What they leave, such as a log that ends at an
early iteration, then reads as a good result.
"""

import errno
import os
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distopt.errors import TemporaryError

PROBE = 2**16  # bytes that a disk must take
SHORTEST_PAUSE, LONGEST_PAUSE = 0.01, 1.0  # seconds between two checks during a run
_CODES = (errno.ENOSPC, errno.EDQUOT)


def means_no_space(error: BaseException, text: str) -> bool:
    """`text` describes the error, with its causes or the end of a program's output."""
    if isinstance(error, OSError) and error.errno in _CODES:
        return True
    return any(os.strerror(code).lower() in text.lower() for code in _CODES)


def lack_of_space(folder: Path) -> str | None:
    """Found by writing, since the free space that a filesystem reports leaves quotas out."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(PROBE))  # zeros might be compressed away
    except OSError as error:
        if error.errno in _CODES:
            return f"The disk of {folder} on {socket.gethostname()} is full: {error.strerror}."
    return None


@contextmanager
def watched(folder: Path) -> Iterator[None]:
    """Raises `TemporaryError`, in place of anything else, if the disk is full before, during or
    after this block. A program may well delete what filled it before it ends."""
    if lack := lack_of_space(folder):
        raise TemporaryError(lack)
    found: list[str] = []
    ended = threading.Event()

    def watch() -> None:
        seconds = SHORTEST_PAUSE
        while not found and not ended.wait(seconds):
            seconds = min(1.05 * seconds, LONGEST_PAUSE)
            with suppress(OSError):
                if shutil.disk_usage(folder).free < 16 * PROBE and (lack := lack_of_space(folder)):
                    found.append(lack)

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
        if lack := found[0] if found else lack_of_space(folder):
            time.sleep(1.2 * LONGEST_PAUSE)  # for other runs to notice, before this folder goes
            raise TemporaryError(lack)
