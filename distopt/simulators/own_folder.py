"""Gives a worker a current folder of its own, so that runs side by side share no file by chance.

The folder lies beside the caller's, so it is on the same disk and `..` means the same. It mirrors
the caller's, and what the worker wrote moves there once it has ended. Python's audit events tell
when the simulator begins to write, and which files it reaches by other paths.
"""

import hashlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError
from distopt.simulators.mirror import PREFIX, Mirror, stamp

LONGEST_PAUSE = 2.0  # seconds between two looks at the caller's folder
# Audit events that may lead to writing, each with the argument that says where. None: right here.
_EVENTS = {"subprocess.Popen": 2, "os.system": None, "os.posix_spawn": None, "os.fork": None}
_EVENTS |= {"os.chdir": 0, "os.remove": 0, "os.rename": 1, "shutil.rmtree": 0, "open": 0}
_CURE = "trials may get each other's results. Let the simulator take `workdir`, and write there."


class OwnFolder:
    def __init__(self, spare: Path, at_exit: Callable[[Callable[[], None]], None]) -> None:
        """Moves into it. `spare` gets what cannot go to the caller's folder without a loss.
        `at_exit` is told what to do once this process has ended, and again when that changes."""
        self._mirror = Mirror(Path.cwd(), spare, at_exit)
        self._own, self._shared = self._mirror.own, self._mirror.shared
        self._written: dict[Path, bool] = {}  # by this run, elsewhere; True once it is read back
        self._programs: list[tuple[int, Path, str]] = []  # of this run: when, where, and its line
        self._results: dict[Path, int] = {}  # of those, elsewhere, each with its program's start
        self._unlock()
        os.register_at_fork(after_in_child=self._unlock)  # another thread may have held the lock
        threading.Thread(target=self._follow, daemon=True).start()
        os.chdir(self._own)
        os.environ["PWD"] = str(self._own)
        sys.addaudithook(self._on_event)

    def require_unshared(self) -> None:
        """Raises if the run that has just ended may have read what another one wrote."""
        read = {path: _time(self._mark(path)) for path, back in self._written.items() if back}
        read |= self._results
        self._written, self._programs, self._results = {}, [], {}
        for path, since in read.items():
            marks = {*self._own.parent.glob(f"{PREFIX}*/{self._mark(path).name}")}
            if any(_time(theirs) > since for theirs in marks - {self._mark(path)}):
                raise DistoptError(f"Two runs at once wrote {path}, so {_CURE}")
        with self._lock:
            for path in self._mirror.rewritten():
                raise DistoptError(
                    f"{path} was rewritten, and is too large for each worker to have a copy, so "
                    f"{_CURE} Or move the file away, if it is an old result."
                )

    def with_final_paths(self, output: Any) -> Any:
        """Lets a path in a text lead to where its file will be, once the worker has ended."""
        is_text = isinstance(output, str)
        return output.replace(str(self._own), str(self._shared)) if is_text else output

    def _unlock(self) -> None:
        self._busy, self._lock = False, threading.RLock()

    def _follow(self) -> None:
        pause = 0.05
        while True:
            time.sleep(pause)
            began = time.thread_time()
            changed = False
            with self._alone():
                changed = self._mirror.refresh()
            pause = 0.05 if changed else min(1.2 * pause, LONGEST_PAUSE)
            pause = max(pause, 100 * (time.thread_time() - began))

    @contextmanager
    def _alone(self) -> Iterator[bool]:
        """Yields False within another such block, whose own calls raise events too."""
        with self._lock:
            was, self._busy = self._busy, True
            try:
                yield not was
            except FileExistsError:
                raise  # as the simulator's call would in the caller's folder
            except (OSError, ValueError):
                pass  # that call will say what is wrong
            finally:
                self._busy = was

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS:
            with self._alone() as free:
                if free:
                    self._before(event, arguments)

    def _before(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = None if (index := _EVENTS[event]) is None else arguments[index]
        path = _absolute(given)
        writes = event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes and path.is_relative_to(self._own):
            self._mirror.deepen()
        if event == "open" and path != Path.cwd():
            self._before_open(path, arguments[2], bool(writes))
        elif event in ("subprocess.Popen", "os.system"):
            self._written |= {p: True for p in self._written if p.name in str(arguments[:2])}
            self._programs.append((time.time_ns(), path.resolve(), str(arguments[:2])))
        elif event in ("os.remove", "os.rename"):
            self._mirror.remove_marker(_absolute(arguments[0]))

    def _before_open(self, path: Path, flags: int, writes: bool) -> None:
        if path.is_relative_to(self._own):
            if path.parent.resolve() == path.parent:
                self._mirror.prepare(path.relative_to(self._own), flags)
        elif path.is_relative_to(self._shared) and "__pycache__" not in path.parts:
            self._mirror.share(path.relative_to(self._shared), writes)
        if flags & os.O_TRUNC and not (real := path.resolve()).is_relative_to(self._own):
            if real.is_file() or not real.exists():
                self._mark(real).touch()
                self._written.setdefault(real, False)
        elif not writes and self._written and (real := path.resolve()) in self._written:
            self._written[real] = True
        elif self._programs and not writes and not path.resolve().is_relative_to(self._own):
            self._before_reading_result(path.resolve())
        if writes and self._results:  # so it is no program's result, but a cache or a log
            self._results.pop(path.resolve(), None)

    def _before_reading_result(self, path: Path) -> None:
        """A program may have written it, if it ran in that folder or was given the name."""
        for began, folder, line in self._programs:
            if (folder == path.parent or str(path) in line) and _time(path) >= began:
                self._mark(path).touch()
                self._results[path] = began

    def _mark(self, path: Path) -> Path:
        """Its time stamp tells the other workers when this one last wrote `path`."""
        return self._own / f"{PREFIX}{hashlib.sha256(bytes(path)).hexdigest()}"


def _time(path: Path) -> int:
    return (stamp(path) or (0, 0))[1]


def _absolute(given: Any) -> Path:
    """A descriptor counts as here, since the pipe to a spawned process is the only sign of that."""
    name = os.fsdecode(given) if isinstance(given, str | bytes | os.PathLike) else "."
    return Path(os.path.abspath(name))  # noqa: PTH100, as links are not to be followed
