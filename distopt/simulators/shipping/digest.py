"""A digest of a value, without what differs between processes, such as the order of a set."""

import copyreg
import hashlib
import inspect
import os
import re
import socket
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from numbers import Number
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any
from uuid import UUID

import numpy as np
import psutil

from distopt.simulators.shipping.bytecode import code_facts
from distopt.simulators.shipping.own_modules import is_own_code

DEEPEST = 60
ATOMS = (type(None), str, bytes, Number, PurePath, date, timedelta, UUID)
# The state of these packages' objects belongs to a process.
_HANDLES = re.compile(
    r"(random|numpy\.random|threading|concurrent|multiprocessing|subprocess|logging|queue|ctypes"
    r"|weakref|os|_?io|ray|distopt|distopt_actors)\b"
)
_TIME_STAMP = (  # a pattern, once `strftime` has filled it in
    r"(%Y|%y)\D?%m\D?%d|(%d\D?%m|%m\D?%d)\D?(%Y|%y)|%a %b [ :\d]+ %Y|%H\D?\d\d\D?\d\d"
)


class Digest:
    """Digests values. Each plain one and each array goes through `mask` first."""

    def __init__(self, mask: Callable[[Any], Any] = lambda value: value) -> None:
        self.seen: dict[int, tuple[object, str]] = {}  # holds each, so that its id stays its own
        self._mask, self._depth = mask, 0

    def of(self, thing: Any) -> str:
        if isinstance(thing, ATOMS):
            value = self._mask(thing)
            return (
                hex(value) if isinstance(value, int) else f"{isinstance(value, Number)} {value!s}"
            )
        if id(thing) not in self.seen and self._depth < DEEPEST:
            self.seen[id(thing)], found = (thing, ""), hashlib.sha256()
            self._depth += 1
            with suppress(Exception):  # an object may do anything when it is looked at
                for fact in self._facts(thing):
                    found.update(fact.encode(errors="replace") if isinstance(fact, str) else fact)
                    found.update(b"\n")
            self._depth -= 1
            self.seen[id(thing)] = thing, found.hexdigest()
        return self.seen.get(id(thing), (None, ""))[1]

    def _facts(self, thing: Any) -> Iterable[str | bytes]:
        if isinstance(thing, FunctionType) and is_own_code(thing):
            code = thing.__code__
            if "<" not in thing.__qualname__:  # it goes by its name
                return [code.co_qualname, PurePath(code.co_filename).name]
            return [*code_facts(code), self.of(held_by(thing))]
        if isinstance(thing, ModuleType | type):
            return [thing.__name__]
        if isinstance(thing, dict):
            items = sorted(((self.of(key), v) for key, v in thing.items()), key=lambda p: p[0])
            return (f"{key} {self.of(value)}" for key, value in items)
        if isinstance(thing, set | frozenset):
            return sorted(map(self.of, thing))
        if isinstance(thing, list | tuple):
            numbers = len(thing) > 100 and {*map(type, thing)} <= {int, float}
            return self._array(np.array(thing)) if numbers else map(self.of, thing)
        if hasattr(type(thing), "__array__") and hasattr(type(thing), "shape"):
            return self._array(thing)
        return self._object(thing)

    def _array(self, thing: Any) -> list[str | bytes]:
        array = np.asarray(thing)
        labels = [list(getattr(thing, name, ())) for name in ("columns", "index")]
        if array.dtype.hasobject:
            return [self.of(labels), *map(self.of, array.flat)]
        return [f"{array.shape} {array.dtype}", self.of(labels), self._mask(array).tobytes()]

    def _object(self, thing: Any) -> Iterator[str]:
        yield self.of(type(thing))
        if wrapped := inspect.getattr_static(thing, "__wrapped__", None):
            yield self.of(getattr(thing, "__wrapped__", wrapped))
        elif isinstance(thing, FunctionType):  # a library's decorator holds the user's function
            yield self.of(
                [thing.__qualname__, *filter(inspect.isfunction, held_by(thing).values())]
            )
        elif isinstance(thing, property):
            yield self.of(thing.fget)
        elif inspect.ismethod(thing):
            yield self.of([thing.__func__, thing.__self__])
        elif _HANDLES.match(type(thing).__module__):
            yield self.of(getattr(thing, "__dict__", {}).get("_name"))  # as of a shared library
        else:
            reducer: Any = copyreg.dispatch_table.get(type(thing))
            state = reducer(thing) if reducer else thing.__reduce_ex__(4)
            for part in [state] if isinstance(state, str) else state[1:]:
                yield self.of(list(part) if isinstance(part, Iterator) else part)


class ProcessMask:
    """Blanks what is only true of this process: its host, id and job, the time, a temporary or
    random name, and the place of each of `folders`, for which that gives a label."""

    def __init__(self, folders: Mapping[str, str]) -> None:
        self._born, host = process_start(), socket.gethostname()
        jobs = [value for name, value in os.environ.items() if re.search("JOB_?ID$", name)]
        self._ids = {str(os.getpid()), *jobs}
        scratch = [os.environ.get(name, "") for name in os.environ if name.endswith("SCRATCH")]
        self._labels = dict.fromkeys([*self._ids, host, host.partition(".")[0]], "<own>")
        self._labels |= dict.fromkeys([tempfile.gettempdir(), *scratch], "<own>") | dict(folders)
        known = "|".join(map(re.escape, sorted({*self._labels} - {"", "/"}, key=len, reverse=True)))
        moments = [at(t) for at in (time.localtime, time.gmtime) for t in (self._born, time.time())]
        days = "|".join(sorted({time.strftime(_TIME_STAMP, moment) for moment in moments}))
        days += rf"|{time.time() // 10**5:.0f}\d{{5}}"  # the seconds since 1970
        token = r"[0-9a-f]{8}(-[0-9a-f]{4,}){4}|(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{8,32}"
        self._own = re.compile(rf"(?<![^\W_])({known}|({days})([T_ :.+-]?\d)*|{token})(?![^\W_])")

    def __call__(self, value: Any) -> Any:
        if isinstance(value, int | float):
            return "<own>" if self._is_own(value) else value
        if not isinstance(value, str | PurePath | date | UUID):
            return value
        text = re.sub(r"/[^\s'\":=]+", self._without_temporary, str(value))
        return self._own.sub(lambda found: self._labels.get(found[0], "<own>"), text)

    def _is_own(self, number: float) -> bool:
        if isinstance(number, int) and abs(number) < 10**9:
            return str(number) in self._ids
        age = time.time() - self._born
        clocks = [time.time()] + [time.monotonic()] * (number != round(number, 5))
        return any((now - age) * k <= number <= now * k for now in clocks for k in (1, 1e3, 1e9))

    def _without_temporary(self, found: re.Match[str]) -> str:
        """`tempfile` ends a name with eight random characters, and keeps others out."""
        for name in re.finditer(r"[a-z0-9_]{8}(\.\w+)?(?=/|$)", path := found[0]):
            with suppress(OSError, ValueError):
                about = Path(path[: name.end()]).stat()
                holds_ours = any(f"{f}/".startswith(path[: name.end()]) for f in self._labels)
                if not (about.st_mode & 0o77 or about.st_mtime < self._born or holds_ours):
                    return f"<own>{path[name.end() :]}"
        return path


def process_start() -> float:
    """Errs on the early side, as the system's figure is coarse."""
    return float(psutil.Process().create_time() - 2)


def held_by(function: FunctionType) -> dict[str, Any]:
    """Gives its defaults and the values in its closure, by name."""
    code, defaults = function.__code__, function.__defaults__ or ()
    held = dict(zip(reversed(code.co_varnames[: code.co_argcount]), defaults[::-1], strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            held[name] = cell.cell_contents
    return held | (function.__kwdefaults__ or {})


def is_command(thing: object) -> bool:
    """Goes by the module's name, so that a worker need not import it."""
    return type(thing).__module__ == "distopt.simulators.command"


def is_record(thing: object) -> bool:
    """Tells whether it is no more than its attributes."""
    kind = type(thing)
    return is_own_code(kind) or kind.__name__ in ("SimpleNamespace", "Namespace")
