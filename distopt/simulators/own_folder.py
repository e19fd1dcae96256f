"""Gives a worker a current folder of its own, so that runs side by side share no file by chance.

The folder lies beside the caller's, so it is on the same disk and `..` means the same. It starts as
links to all that the caller's holds. Once the simulator writes or starts a program, copies take the
place of the links. When the worker has ended, what it wrote moves to the caller's folder.
"""

import fcntl
import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError

# The largest file that is copied, the bytes of all copies, and the entries of all folders that are.
AT_FIRST = 2**16, 2**20, 0  # for native code, whose writing is not announced
ONCE_WRITING = 2**24, 2**28, 5000
_PREFIX = ".distopt-worker-"
_NOT_COPIED = {"pyvenv.cfg", "HEAD", "journal.arrows"}  # in an environment, in .git, in a store
# Audit events that may lead to writing, each with the argument that says where. None: right here.
_EVENTS = {"subprocess.Popen": 2, "os.system": None, "os.posix_spawn": None, "os.fork": None}
_EVENTS |= {"os.chdir": 0, "os.remove": 0, "os.rename": 1, "shutil.rmtree": 0, "open": 0}
_CURE = "trials may get each other's results. Let the simulator take `workdir`, and write there."

Stamp = tuple[int, int]  # a file's size, and when it was changed
_LOG = 0, 0  # that of a file which starts empty, and is appended to


class OwnFolder:
    def __init__(self, spare: Path, at_exit: Callable[[Callable[[], None]], None]) -> None:
        """Moves into it. `spare` gets what cannot go to the caller's folder without a loss.
        `at_exit` is told what to do once this process has ended, and again when that changes."""
        self._shared = shared = Path.cwd()
        self._own = _beside(shared)
        self._copies: dict[str, Stamp] = {}
        self._linked: dict[Path, Stamp | None] = {}  # files that were too large to copy
        self._signs: dict[
            Path, Path
        ] = {}  # a marker or a lock, and its twin in the caller's folder
        self._written: dict[Path, bool] = {}  # by this run, elsewhere; True once it is read back
        self._announce = partial(at_exit, partial(merge, self._own, shared, self._copies, spare))
        self._writes, self._busy, self._lock = False, False, threading.RLock()
        self._announce()
        self._link(Path())
        self._copy(*AT_FIRST)
        os.chdir(self._own)
        os.environ["PWD"] = str(self._own)
        sys.addaudithook(self._on_event)

    def require_unshared(self) -> None:
        """Raises if the run that has just ended may have read what another one wrote."""
        written, self._written = self._written, {}
        for path in filter(written.__getitem__, written):
            ours = _stamp(mark := self._mark(path)) or (0, 0)
            marks = map(_stamp, self._own.parent.glob(f"{_PREFIX}*/{mark.name}"))
            if any(theirs and theirs > ours for theirs in marks):
                raise DistoptError(f"Two runs at once wrote {path}, so {_CURE}")
        for path, before in self._linked.items():
            self._linked[path] = now = _stamp(path)
            if before and now and now != before and now[0] <= before[0]:  # a log only grows
                raise DistoptError(
                    f"{path} was rewritten, and is too large for each worker to have a copy, so "
                    f"{_CURE} Or move the file away, if it is an old result."
                )

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS:
            with self._lock:
                if not self._busy:
                    self._busy = True
                    try:
                        self._before(event, arguments)
                    except FileExistsError:
                        raise  # as the simulator's own call would in the caller's folder
                    except (OSError, ValueError):
                        pass  # that call will say what is wrong
                    finally:
                        self._busy = False

    def _before(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = None if (index := _EVENTS[event]) is None else arguments[index]
        path = _absolute(given)
        writes = event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes and not self._writes and path.is_relative_to(self._own):
            self._writes = True
            self._copy(*ONCE_WRITING)
        if event == "open" and path != Path.cwd():
            self._before_open(path, arguments[2], bool(writes))
        elif event in ("subprocess.Popen", "os.system"):
            self._written |= {p: True for p in self._written if p.name in str(arguments[:2])}
        elif (
            event in ("os.remove", "os.rename") and (gone := _absolute(arguments[0])) in self._signs
        ):
            self._signs.pop(gone).unlink()

    def _before_open(self, path: Path, flags: int, writes: bool) -> None:
        if path.is_relative_to(self._own):
            if (
                flags & os.O_CREAT
                and not flags & os.O_TRUNC
                and path.parent.resolve() == path.parent
            ):
                self._before_creating(path.relative_to(self._own), flags)
        elif path.is_relative_to(self._shared) and "__pycache__" not in path.parts:
            self._share(path.relative_to(self._shared), writes)
        if flags & os.O_TRUNC and not (real := path.resolve()).is_relative_to(self._own):
            if real.is_file() or not real.exists():
                self._mark(real).touch()
                self._written.setdefault(real, False)
        elif not writes and self._written and (real := path.resolve()) in self._written:
            self._written[real] = True

    def _before_creating(self, name: Path, flags: int) -> None:
        """A marker or a lock is meant for others to see, so the caller's folder gets it at once."""
        own, original, now = self._own / name, self._shared / name, _stamp(self._own / name)
        if flags & os.O_APPEND:
            if not now or not now[0]:
                self._copies[str(name)] = _LOG
                self._announce()
        elif not now or (flags & os.O_EXCL and now == self._copies.get(str(name))):
            os.close(os.open(original, os.O_CREAT | (flags & os.O_EXCL), 0o666))
            own.unlink(missing_ok=True)
            if (made := _stamp(original)) and not made[0]:
                self._signs[own], self._copies[str(name)] = original, made
                self._announce()

    def _mark(self, path: Path) -> Path:
        """Its time stamp tells the other workers when this one last wrote `path`."""
        return self._own / f"{_PREFIX}{hashlib.sha256(bytes(path)).hexdigest()}"

    def _share(self, name: Path, writes: bool) -> None:
        """A file that the simulator also knows by its absolute path stays one file."""
        own, original = self._own / name, self._shared / name
        changed = own.is_file() and _stamp(own) != self._copies.get(str(name))
        writes = writes and (own.parent.is_dir() or original.parent.is_dir())
        if (changed or writes) and own.resolve() == own:
            for path in (own, original):
                path.parent.mkdir(parents=True, exist_ok=True)
            if changed:
                shutil.move(own, original)
            own.unlink(missing_ok=True)
            own.symlink_to(original)

    def _link(self, folder: Path) -> None:
        for name in os.listdir(self._shared / folder):  # noqa: PTH208
            if not name.startswith(_PREFIX):
                (self._own / folder / name).symlink_to(self._shared / folder / name)

    def _copy(self, largest: int, room: int, entries: int) -> None:
        """Replaces links by copies, from the top down, as far as the limits allow."""
        waiting = deque(sorted(self._own.iterdir()))
        while waiting:
            name = (own := waiting.popleft()).relative_to(self._own)
            with suppress(OSError):
                if own.readlink() != (original := self._shared / name):
                    continue
                if original.is_file() and (stamp := _stamp(original)):
                    if stamp[0] > min(largest, room):
                        self._linked |= {original: stamp} if self._writes else {}
                    elif os.access(original, os.R_OK):
                        own.unlink()
                        shutil.copy2(original, own)
                        room -= max(stamp[0], 2**14)
                        self._copies[str(name)] = _stamp(own) or stamp
                elif entries:
                    inside = {path.name for path in original.iterdir()}
                    if len(inside) <= entries and not inside & _NOT_COPIED:
                        entries -= len(inside)
                        own.unlink()
                        own.mkdir()
                        self._link(name)
                        waiting += sorted(own.iterdir())
        self._announce()


def _beside(shared: Path) -> Path:
    """Makes the folder, or else one inside the caller's, or else a temporary one."""
    for home in (shared.parent, shared)[os.path.ismount(shared) :]:
        with suppress(OSError), tempfile.TemporaryDirectory(prefix=_PREFIX, dir=home) as trial:
            Path(trial, "link").symlink_to(shared)  # not every filesystem has links
            return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=home))
    return Path(tempfile.mkdtemp(prefix=_PREFIX)).resolve()


def merge(own: Path, shared: Path, copies: dict[str, Stamp], spare: Path) -> None:
    """Moves what a worker wrote to the caller's folder, and removes the worker's. Of a file that
    has changed there too, this version goes to `spare`. On an error, the rest stays as it is."""
    with suppress(OSError):  # one worker at a time, until this process ends
        fcntl.flock(os.open(shared, os.O_RDONLY), fcntl.LOCK_EX)
    for folder, folders, files in os.walk(own):
        for path in (Path(folder, name) for name in folders + files):
            name = path.relative_to(own)
            original, copied = shared / name, copies.get(str(name))
            if path.name.startswith(_PREFIX) or (path.is_symlink() and path.readlink() == original):
                continue
            if path.is_dir() and not path.is_symlink():
                original.mkdir(exist_ok=True)
            elif copied and _stamp(path) == copied:
                continue
            elif copied and (copied == _LOG or _was_appended_to(path, original, copied[0])):
                with path.open("rb") as source, original.open("ab") as target:
                    source.seek(copied[0])
                    shutil.copyfileobj(source, target)
            elif _stamp(original) in (None, copied):
                shutil.move(path, os.path.realpath(original))
            else:
                (spare / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, spare / name)
    shutil.rmtree(own)


def _was_appended_to(path: Path, original: Path, size: int) -> bool:
    if not original.is_file():
        return False
    with path.open("rb") as ours, original.open("rb") as theirs:
        start = ours.read(size)
        return start.endswith(b"\n") and start == theirs.read(size)


def _absolute(given: Any) -> Path:
    """A descriptor counts as here, since the pipe to a spawned process is the only sign of that."""
    name = os.fsdecode(given) if isinstance(given, str | bytes | os.PathLike) else "."
    return Path(os.path.abspath(name))  # noqa: PTH100, as links are not to be followed


def _stamp(path: Path) -> Stamp | None:
    with suppress(OSError):
        return (about := path.stat()).st_size, about.st_mtime_ns
    return None
