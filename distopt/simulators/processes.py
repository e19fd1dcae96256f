"""Ends every process that a simulator started, also when its worker is killed outright.

Parent links, process groups and sessions all break when a child turns itself into a daemon, and
`env -i` clears the environment. So a tree is known by a mark that survives all of these: its own
number in RLIMIT_LOCKS, a limit that every child inherits and that Linux no longer enforces. Where
that limit cannot be set, an environment variable carries the mark.

Run as a script, this file is the guardian. It must start quickly, so it imports nothing of ours.
"""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

GRACE = 0.5  # seconds between SIGTERM, which lets mpirun tidy up, and SIGKILL
_RLIMIT_LOCKS = 10
_VARIABLE = "DISTOPT_PROCESS_TREE"


class ProcessTree:
    """All that this process starts from now on. A guardian kills it when this process dies."""

    def __init__(self) -> None:
        self._mark = int.from_bytes(os.urandom(7))  # and the next number marks a single run
        self._by_limit = _can_set_limit()
        arguments = map(str, (os.getpid(), self._mark, int(self._by_limit)))
        command = [sys.executable, "-P", __file__, *arguments]
        self.guardian = int(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        self._wear(self._mark)

    @contextmanager
    def run(self) -> Iterator[None]:
        """What starts within this block ends with it."""
        before = _latest_pid()
        self._wear(self._mark + 1)
        try:
            yield
        finally:
            self._wear(self._mark)
            if before is None or before != _latest_pid():
                _end({self._mark + 1}, self._by_limit)

    def end(self) -> None:
        _end({self._mark, self._mark + 1}, self._by_limit)

    def _wear(self, mark: int) -> None:
        if self._by_limit:
            import resource

            resource.setrlimit(_RLIMIT_LOCKS, (mark, resource.RLIM_INFINITY))
        else:
            os.environ[_VARIABLE] = str(mark)


def _can_set_limit() -> bool:
    if sys.platform != "linux":
        return False
    import resource

    try:
        limits = resource.prlimit(os.getpid(), _RLIMIT_LOCKS)
        resource.setrlimit(_RLIMIT_LOCKS, limits)
    except (OSError, ValueError):
        return False
    return limits[1] == resource.RLIM_INFINITY


def _latest_pid() -> bytes | None:
    """While this stays the same nothing has started, which saves a search after a quick run."""
    try:
        latest = Path("/proc/loadavg").read_bytes().split()[-1]
    except OSError:
        return None
    return None if latest == b"0" else latest


def _end(marks: Container[int], by_limit: bool) -> None:
    find = _marked_by_limit if by_limit else _marked_by_variable
    asked: set[int] = set()
    began = time.monotonic()
    while (pids := set(find(marks)) - {os.getpid()}) and time.monotonic() < began + 10:
        patient = time.monotonic() < began + GRACE
        for pid in pids - asked if patient else pids:
            with suppress(OSError):
                os.kill(pid, signal.SIGTERM if patient else signal.SIGKILL)
        asked |= pids
        time.sleep(0.01)


def _marked_by_limit(marks: Container[int]) -> Iterator[int]:
    import resource

    for entry in os.scandir("/proc"):
        with suppress(OSError):
            if (
                entry.name.isdigit()
                and resource.prlimit(int(entry.name), _RLIMIT_LOCKS)[0] in marks
            ):
                state = Path(entry.path, "stat").read_bytes().rpartition(b")")[2].split()[0]
                if state != b"Z":
                    yield int(entry.name)


def _marked_by_variable(marks: Container[int]) -> Iterator[int]:
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, KeyError, ValueError):
            if int(process.environ()[_VARIABLE]) in marks:
                yield process.pid


def _guard(ward: int, mark: int, by_limit: int) -> None:
    # An orphan in a session of its own is spared by whatever kills the ward and its children.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.setsid()
    if guardian := os.fork():
        print(guardian)
        return
    os.close(sys.stdout.fileno())
    try:
        select.select([os.pidfd_open(ward)], [], [])
    except (AttributeError, OSError):
        with suppress(OSError):
            while True:
                os.kill(ward, 0)
                time.sleep(0.1)
    _end({mark, mark + 1}, bool(by_limit))


if __name__ == "__main__":
    _guard(*map(int, sys.argv[1:]))
