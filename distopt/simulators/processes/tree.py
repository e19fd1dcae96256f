"""Ends every process that a simulator started, also when its worker is killed outright.

Parent links, process groups and sessions all break when a child turns itself into a daemon, and
`env -i` clears the environment. So a tree is known by a mark that survives all of these: its own
number in RLIMIT_LOCKS, a limit that every child inherits and that Linux no longer enforces. Where
that limit cannot be set, an environment variable carries the mark.

The guardian is a process that runs `guard`. It must start quickly, so little is imported here.
"""

import json
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distopt.errors import DistoptError
from distopt.simulators.processes.memory import MemoryWatch

GRACE = 0.5  # seconds between SIGTERM, which lets mpirun tidy up, and SIGKILL
_RLIMIT_LOCKS = 10
_VARIABLE = "DISTOPT_PROCESS_TREE"
_FIRST_MARK = 2**56  # far from any limit that is meant as one
_GUARDIAN = (
    f"import sys; sys.path.append(sys.argv[1]); from {__name__} import guard; guard(sys.argv[2])"
)


def require_unix() -> None:
    if not all([hasattr(os, "fork"), hasattr(signal, "SIGKILL"), hasattr(signal, "SIGHUP")]):
        raise DistoptError(
            "Running simulators needs Linux or macOS; on Windows, use WSL. distopt.Optimizer, "
            "`distopt suggest`, distopt.load and `distopt report` work here."
        )


class ProcessTree:
    """All that this process starts from now on. A guardian kills it when this process dies."""

    def __init__(self, memory_threshold: float | None = None, report: Path | None = None) -> None:
        """With a `memory_threshold`, the guardian also kills a tree that exhausts the memory, and
        writes the `Shortage` to the file `report`."""
        require_unix()
        self._mark = _FIRST_MARK + 2 * int.from_bytes(os.urandom(6))  # of a run: one more
        self._by_limit = _can_set_limit()
        arguments = [os.getpid(), self._mark, self._by_limit, memory_threshold, str(report)]
        self._chores = tempfile.TemporaryFile("a+b", 0)  # noqa: SIM115
        self._latest: dict[str, bytes] = {}
        home = str(Path(__file__).parents[3])
        command = [sys.executable, "-P", "-c", _GUARDIAN, home, json.dumps(arguments)]
        self.guardian = int(
            subprocess.check_output(command, stdin=self._chores, stderr=subprocess.DEVNULL)
        )
        self._set_mark(self._mark)

    @contextmanager
    def run(self) -> Iterator[None]:
        """What starts within this block ends with it."""
        before = _latest_pid()
        self._set_mark(self._mark + 1)
        try:
            yield
        finally:
            self._set_mark(self._mark)
            if before is None or before != _latest_pid():
                _end({self._mark + 1}, self._by_limit)

    def at_exit(self, name: str, chore: Callable[[], object]) -> None:
        """Has the guardian do this once the tree has ended, in place of a chore of that name."""
        self._latest[name] = latest = pickle.dumps((name, chore))
        with suppress(OSError):
            if self._chores.tell() > 2**23:
                self._chores.truncate(0)
                latest = b"".join(self._latest.values())
            self._chores.write(latest)

    def end(self) -> None:
        _end({self._mark, self._mark + 1}, self._by_limit)

    def _set_mark(self, mark: int) -> None:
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


def _end(marks: Container[int], by_limit: bool, grace: float = GRACE) -> None:
    find = _marked_by_limit if by_limit else _marked_by_variable
    signalled: set[int] = set()
    began = time.monotonic()
    while (pids := set(filter(_must_be_ended, find(marks)))) and time.monotonic() < began + 10:
        in_grace = time.monotonic() < began + grace
        for pid in pids - signalled if in_grace else pids:
            with suppress(OSError):
                os.kill(pid, signal.SIGTERM if in_grace else signal.SIGKILL)
        signalled |= pids
        time.sleep(0.01)


def _must_be_ended(pid: int) -> bool:
    """Python's resource trackers end by themselves, once they have freed the shared memory."""
    with suppress(OSError):
        if b".resource_tracker import main" in Path(f"/proc/{pid}/cmdline").read_bytes()[:1000]:
            return False
    return pid != os.getpid()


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


def _tree_of(pid: int) -> int | None:
    import resource

    mark = resource.prlimit(pid, _RLIMIT_LOCKS)[0]
    return mark - mark % 2 if _FIRST_MARK <= mark < 2 * _FIRST_MARK else None


def guard(arguments: str) -> None:
    worker, mark, by_limit, threshold, report = json.loads(arguments)
    # An orphan in a session of its own is spared by whatever kills the worker and its children.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.setsid()
    if guardian := os.fork():
        print(guardian)
        return
    os.close(sys.stdout.fileno())
    if by_limit and threshold:
        with suppress(Exception):  # whatever /proc holds, the tree must still end with its worker
            watch = MemoryWatch(threshold, _tree_of, mark, worker)
            if _exhausts_memory(worker, watch, Path(report)):
                _end({mark, mark + 1}, by_limit, grace=0)
    _has_ended(worker, within=None)
    _end({mark, mark + 1}, by_limit)
    chores: dict[str, Callable[[], object]] = {}
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        sys.stdin.buffer.seek(0)
        while True:
            chores.update([pickle.load(sys.stdin.buffer)])
    for chore in chores.values():
        with suppress(Exception):
            chore()


def _exhausts_memory(worker: int, watch: MemoryWatch, report: Path) -> bool:
    """Waits for that, or for the worker's end. Then it looks once more: Ray may have been quicker,
    and have killed the worker for what a child holds."""
    ended = False
    while not ended:
        ended = _has_ended(worker, within=watch.pause)
        if shortage := watch.shortage():
            with suppress(OSError):
                report.write_text(json.dumps(shortage))
            return True
    return False


def _has_ended(pid: int, within: float | None) -> bool:
    try:
        process = os.pidfd_open(pid)
    except (AttributeError, OSError):
        deadline = None if within is None else time.monotonic() + within
        with suppress(OSError):
            while deadline is None or time.monotonic() < deadline:
                os.kill(pid, 0)
                time.sleep(0.02 if within else 0.1)
            return False
        return True
    try:
        return bool(select.select([process], [], [], within)[0])
    finally:
        os.close(process)
