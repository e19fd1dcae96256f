"""Keeps a second writer out of a store, also where `flock` does not.

`flock` may be local to each node (Lustre's `localflock`, NFS's `nolock`), or missing. So the holder
also has a lease: a file that names it, and that it touches every few seconds. A holder that was
only paused finds another's name there, and writes no more.
"""

import errno
import json
import os
import secrets
import socket
import threading
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

LOCK, LEASE = ".lock", ".lease"
RENEWAL = 2.0  # seconds between two touches
EXPIRY = 12.0  # seconds without one, on the watcher's clock
SKEW = 300.0  # seconds by which two hosts' clocks may differ


class HeldError(Exception):
    """Another process has the store."""


class Lock:
    def __init__(self, folder: Path, wait: float) -> None:
        """Gives a holder on this host `wait` seconds to go."""
        self._path, deadline = folder / LEASE, time.monotonic() + wait
        self._text = json.dumps(
            {**this_process(), "folder": folder.stat().st_ino, "token": secrets.token_hex(8)}
        )
        with ExitStack() as stack:
            file = stack.enter_context((folder / LOCK).open("ab"))
            while not (_flock(file.fileno()) and self._take_lease()):
                if time.monotonic() >= deadline:
                    raise HeldError
                time.sleep(0.05)
            ended = threading.Event()
            stack.callback(_give_up, self._path, self._text, ended, os.getpid())
            arguments = self._path, self._text, ended
            threading.Thread(target=_renew, args=arguments, daemon=True).start()
            self.release = weakref.finalize(self, stack.pop_all().close)

    @property
    def is_ours(self) -> bool | None:
        """None if nobody has the lease: it was deleted, or a later holder has come and gone."""
        return None if (found := _read(self._path)) is None else found[0] == self._text

    def _take_lease(self) -> bool:
        if found := _read(self._path):
            if self._holder_lives(*found):
                return False
            if _read(self._path) == found:
                self._path.unlink(missing_ok=True)
        try:
            file = self._path.open("x")
        except FileExistsError:
            return False
        try:
            with file:
                file.write(self._text)
        except OSError:
            self._path.unlink()
            raise
        return True

    def _holder_lives(self, text: str, touched: float) -> bool:
        try:
            holder = json.loads(text)
            if (alive := is_alive(holder)) is not None:  # a copy of a store is not in use
                return alive and holder["folder"] == self._path.parent.stat().st_ino
            expiry = time.monotonic() + EXPIRY
        except (ValueError, KeyError, TypeError):  # being written just now, or cut short by a crash
            expiry = time.monotonic() + RENEWAL / 40
        while time.monotonic() < expiry and time.time() - touched < SKEW:
            time.sleep(RENEWAL / 40)
            if (now := _read(self._path)) != (text, touched):
                return now is not None
        return False


def this_process() -> dict[str, Any]:
    born = psutil.Process().create_time()  # an id alone may be used again
    return {"host": socket.gethostname(), "pid": os.getpid(), "born": born}


def is_alive(process: dict[str, Any]) -> bool | None:
    """Takes what `this_process` gave, and gives None for one on another host."""
    if process["host"] != socket.gethostname():
        return None
    try:
        found = psutil.Process(process["pid"])
        same = abs(found.create_time() - process["born"]) < 5
        return bool(same and found.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def is_flocked(folder: Path) -> bool:
    with suppress(OSError), (folder / LOCK).open("r+b") as file:
        return not _flock(file.fileno())
    return False


def _flock(descriptor: int) -> bool:
    """False only if another holds it. The system lets go of it when its holder dies."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
    return True


def _read(lease: Path) -> tuple[str, float] | None:
    try:
        with lease.open(errors="replace") as file:  # NFS refreshes its cache on opening
            return file.read(), os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def _renew(lease: Path, text: str, ended: threading.Event) -> None:
    while not ended.wait(RENEWAL):
        with suppress(OSError):
            if (found := _read(lease)) and found[0] == text:
                os.utime(lease)  # takes no space, so it works on a full disk


def _give_up(lease: Path, text: str, ended: threading.Event, pid: int) -> None:
    ended.set()
    with suppress(OSError):
        if os.getpid() == pid and (found := _read(lease)) and found[0] == text:  # not in a fork
            lease.unlink()
