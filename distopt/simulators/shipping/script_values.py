"""Gives the user's own modules, on a worker, the values that they have in the script.

There is one rule: a value that the simulator reads is the script's, or the study is refused. A
worker imports each module afresh, and keeps what that gives only where it is the same but for its
process, as a lock or a path from `__file__` is.
"""

import inspect
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import reduce
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

from distopt.errors import DistoptError, InputError
from distopt.simulators.shipping.bytecode import Uses, nested
from distopt.simulators.shipping.digest import Digest, ProcessMask, is_record
from distopt.simulators.shipping.own_modules import is_own_module

LARGEST = 16 * 2**20  # bytes, of a value that the worker's own import may well give
DEEPEST = 5
CURE = "Make it in the simulator, or in the __init__ of a class, and not in the script."

Path = tuple[Any, ...]  # a module's name, and then attributes and keys


@dataclass(frozen=True)
class Value:
    path: Path
    digest: str | None  # None: the script has had a hand in it, so that no import will do
    objects: frozenset[int]  # the ids of those in it that can change, and that others hold too
    obstacle: str | None = None  # why it is not sent


class Collector:
    """Finds the values that the code in `uses` reads. `size` pickles one, and gives its bytes."""

    def __init__(self, uses: Uses, size: Callable[[object], int], what: str) -> None:
        self.sent: dict[Path, Any] = {}
        self._values: list[Value] = []
        self._uses, self._size, self._what = uses, size, what
        callers = [*_callers()]
        self._handled = Uses(set(callers) - uses.codes).attributes
        self._others = Uses({inner for code in callers for inner in nested(code)} - uses.codes)

    def add(self, modules: Sequence[ModuleType], folders: Mapping[str, str]) -> None:
        self._mask = ProcessMask(folders)
        for module in modules:
            with suppress(Exception):
                whole = getattr(module.__loader__, "get_code")(module.__name__)  # noqa: B009
                for code in set(nested(whole)) - self._uses.codes:
                    self._others.add(code)
        for module in modules:
            for name, value in list(vars(module).items()):
                wanted = name in self._uses.read or not isinstance(value, ModuleType)
                if wanted and self._is_read(name) and not self._is_simulators_own(name):
                    self._add((module.__name__, name), value)

    def values(self, in_simulator: Set[int]) -> list[Value]:
        """`in_simulator` has the ids of the objects that are pickled with it."""
        holders = Counter(own for value in self._values for own in value.objects)
        shared = {own for own, count in holders.items() if count > 1}
        return [
            replace(
                value,
                digest=None
                if value.objects & in_simulator and not value.obstacle
                else value.digest,
                objects=value.objects & shared,
            )
            for value in self._values
        ]

    def _is_read(self, name: str) -> bool:
        return name[:2] != "__" and self._uses.reads(name)

    def _is_simulators_own(self, name: str) -> bool:
        """Tells whether only the simulator sets it, as it does the flag of a lazy start."""
        setters = self._uses.setters.get(name, set())
        by_others = self._others.setters.get(name, set()) - {"<module>"}
        called = (setters - {self._uses.first}) & self._others.read
        return bool(setters) and not (by_others or called or name in self._others.assigned)

    def _add(self, path: Path, value: Any) -> None:
        others, name = self._others, path[-1]
        assigned = name in others.assigned or (len(path) == 2 and name in others.setters)
        try:
            too_large = self._size(value) > LARGEST and not assigned
            obstacle = f"it is larger than {LARGEST >> 20} MB" if too_large else None
        except Exception as error:
            too_large, obstacle = False, str(error)
        parts = self._parts(value, path[0], obstacle is not None) if len(path) < DEEPEST else {}
        is_code = isinstance(value, type | ModuleType) or inspect.isroutine(value)
        touched = not is_code and (assigned or (name in self._handled and not (too_large or parts)))
        if obstacle and touched and type(value).__module__ != "_thread":  # a lock holds no data
            raise InputError(_refusal(self._what, path, obstacle))
        if not (obstacle and parts):
            digest = (walk := Digest(self._mask)).of(value)
            objects = frozenset(own for own, (held, _) in walk.seen.items() if _can_change(held))
            self._values.append(
                Value(path, None if touched and not obstacle else digest, objects, obstacle)
            )
            self.sent |= {} if obstacle else {path: value}
        for step, part in parts.items():
            self._add((*path, step), part)

    def _parts(self, value: Any, module: str, stays: bool) -> dict[Any, Any]:
        """A function or a class goes by its name alone, and a value that `stays` goes in parts."""
        if isinstance(value, FunctionType) and value.__module__ == module:
            return {
                k: getattr(value, k)
                for k in ("__defaults__", "__kwdefaults__")
                if getattr(value, k)
            }
        if isinstance(value, type) and value.__module__ == module and not issubclass(value, Enum):
            members = {k: v for k, v in vars(value).items() if self._is_read(k)}
            return {k: v for k, v in members.items() if callable(v) or not hasattr(v, "__get__")}
        if stays and isinstance(value, dict):
            return {(key,): item for key, item in value.items() if isinstance(key, str | int)}
        return dict(getattr(value, "__dict__", {})) if stays and is_record(value) else {}


def restore(
    values: Sequence[Value],
    sent: Callable[[], Mapping[Path, Any]],
    folders: Mapping[str, str],
    what: str,
) -> dict[Path, Any]:
    """Puts in what differs from this process's import, and returns that."""
    mask, found, differing = ProcessMask(folders), [], []
    for value in values:
        with suppress(ImportError):  # the simulator would meet that too, if it needs the module
            import_module(value.path[0])
            found.append(value)
    for value in found:
        with suppress(AttributeError, LookupError, TypeError):
            if value.digest and Digest(mask).of(_at(value.path)) == value.digest:
                continue
        if value.obstacle:
            raise DistoptError(_refusal(what, value.path, value.obstacle))
        differing.append(value)
    for value in differing:  # it grows, so that two names for one object stay so
        holders = (v for v in found if v.objects & value.objects and not v.obstacle)
        differing += [other for other in holders if other not in differing]
    new = {value.path: sent()[value.path] for value in differing}
    for value in differing:
        with suppress(AttributeError, LookupError, TypeError):
            unchanged = inspect.isfunction(old := _at(value.path)) and old is new[value.path]
            if unchanged and value.digest not in (None, Digest(mask).of(old)):
                cause = "it has the name of the function that it replaces"
                raise DistoptError(_refusal(what, value.path, cause))
    put(new, what)
    return new


def put(values: Mapping[Path, Any], what: str) -> None:
    for path, value in values.items():
        try:
            if isinstance(path[-1], tuple):
                _at(path[:-1])[path[-1][0]] = value
            elif isinstance(holder := _at(path[:-1]), type | FunctionType):
                setattr(holder, path[-1], value)
            else:
                vars(holder)[path[-1]] = value  # also of a frozen dataclass
        except (AttributeError, LookupError, TypeError):
            raise DistoptError(_refusal(what, path[:-1], "part of it cannot be pickled")) from None


def _at(path: Path) -> Any:
    def get(holder: Any, step: Any) -> Any:
        return holder[step[0]] if isinstance(step, tuple) else getattr(holder, step)

    return reduce(get, path[1:], import_module(path[0]))


def _can_change(thing: object) -> bool:
    fixed = isinstance(thing, tuple | frozenset | type | ModuleType | Enum)
    return not (fixed or inspect.isroutine(thing))


def _callers() -> Iterator[CodeType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        name = frame.f_globals.get("__name__")
        if is_own_module(name) or name not in sys.modules:
            yield frame.f_code


def _refusal(what: str, path: Path, obstacle: str) -> str:
    name = path[0] + "".join(f".{s}" if isinstance(s, str) else f"[{s[0]!r}]" for s in path[1:])
    return (
        f"{what} reads {name}, which your script has set or used since its module was imported, "
        f"and which cannot be sent to a worker: {obstacle}. {CURE}"
    )
