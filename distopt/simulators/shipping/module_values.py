"""The values in the user's own modules, as the script has them now.

A worker imports those modules afresh, and so would miss a `beam.LOAD = 7.0`. Nobody has seen them
as they were first imported, so their data travel, and replace what differs on the worker. What
belongs to a process stays out: paths from `__file__`, handles, the flag of a lazy start.
"""

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from importlib.machinery import ModuleSpec, SourceFileLoader
from numbers import Number
from types import CodeType, ModuleType
from typing import Any

from distopt.errors import DistoptError
from distopt.simulators.shipping.digest import is_data, is_record, value_digest
from distopt.simulators.shipping.static_analysis import Script, Source, kept_by

LARGEST = 16 * 2**20  # bytes, of a value that the script does not plainly assign
DEEPEST = 4

Step = str | tuple[Any]  # an attribute, or a key


@dataclass(frozen=True)
class Value:
    path: tuple[Step, ...]  # from its module
    digest: str
    pickled: bytes | None  # None: too large
    assigned: bool  # and not changed in place


class Collector:
    """`dumps` pickles a value. `codes` are those that the simulator reaches."""

    def __init__(self, dumps: Callable[[object], bytes], codes: Sequence[CodeType]) -> None:
        self.values: dict[str, list[Value]] = {}  # by module
        self.left_behind: list[str] = []
        self._dumps, self._script = dumps, Script.running()
        self._reached, self._kept = {code.co_name for code in codes}, kept_by(codes)

    def add(self, module: ModuleType) -> None:
        source, self._module = Source.of(module.__file__ or ""), module.__name__
        called = source.setters.keys() & self._script.words - self._reached
        self._assigned = self._script.assigns.union(*(source.setters[name] for name in called))
        self._source, values = source, self.values.setdefault(module.__name__, [])
        for name, value in list(vars(module).items()):
            for path, leaf, assigned in self._leaves((name,), value, name in source.local):
                try:
                    pickled: bytes | None = self._dumps(leaf)
                except Exception:
                    if assigned:
                        self.left_behind.append(_spelled(module.__name__, path))
                    continue
                pickled = pickled if assigned or len(pickled or b"") <= LARGEST else None
                values.append(Value(path, value_digest(leaf), pickled, assigned))

    def _leaves(
        self, path: tuple[Step, ...], value: Any, local: bool
    ) -> Iterator[tuple[tuple[Step, ...], Any, bool]]:
        """The parts of a value that travel, each with its path and whether the script assigns it.
        `local`: it was worked out from something that belongs to this process or machine."""
        name = path[-1] if isinstance(path[-1], str) else str(path[-1][0])
        assigned, named = name in self._assigned, name in self._script.words
        if name.startswith("__") or (name in self._kept and not assigned):
            return
        if name in self._source.constants and len(path) == 1 and not is_data(value):
            assigned = True
        parts: dict[Step, Any] = {}
        if callable(value) and getattr(value, "__qualname__", "").rpartition(".")[2] == name:
            if getattr(value, "__module__", None) != self._module:  # imported, or put in its place
                if assigned:
                    yield path, value, True
            elif isinstance(value, type) and not issubclass(value, Enum):
                parts |= {k: v for k, v in vars(value).items() if is_data(v) or k in self._assigned}
        elif hasattr(type(value), "__get__") and not callable(value):
            return  # a property or a slot
        elif assigned:
            yield path, value, True
        elif is_record(value) and not is_data(value):
            parts |= vars(value)
        elif local and isinstance(value, dict):
            parts |= {(key,): item for key, item in value.items() if isinstance(key, str | int)}
        elif is_data(value):
            if not local or (named and len(path) > 1) or self._is_portable(path, value):
                yield path, value, False
        elif named and not local and not isinstance(value, ModuleType):  # as a model to be fitted
            yield path, value, False
        for step, part in list(parts.items()) if len(path) < DEEPEST else ():
            own = local or (isinstance(value, type) and step in self._source.local)
            yield from self._leaves((*path, step), part, own)

    def _is_portable(self, path: tuple[Step, ...], value: Any) -> bool:
        """Of a value that was worked out from something local, as a table is from its path."""
        if isinstance(value, Number):
            return len(path) > 1 or "setattr" in self._script.words
        if isinstance(value, list | tuple):
            return all(isinstance(item, Number) for item in value)
        return hasattr(value, "shape")


class Restorer:
    """Gives each module its values: now if it is loaded, or else as soon as it is."""

    def __init__(self, values: dict[str, list[Value]]) -> None:
        self._waiting, self._loading = dict(values), set[str]()
        if values:
            sys.meta_path.insert(0, self)
            self._restore()

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self._waiting:
            return None
        finders: list[Any] = [f for f in sys.meta_path if not isinstance(f, Restorer)]
        spec = next(filter(None, (f.find_spec(name, path) for f in finders)), None)
        if spec is None or not isinstance(loader := spec.loader, SourceFileLoader):
            return None
        execute = loader.exec_module

        def execute_and_restore(module: ModuleType) -> None:
            self._loading.add(name)
            try:
                execute(module)
            finally:
                self._loading.discard(name)
            self._restore()

        vars(loader)["exec_module"] = execute_and_restore
        return spec  # type: ignore[no-any-return]

    def _restore(self) -> None:
        for name in sorted(self._waiting.keys() & sys.modules.keys() - self._loading):
            values = self._waiting.pop(name, [])
            try:
                for in_place in (True, False):  # twice, since two names may have shared one object
                    for value in values:
                        _put(sys.modules[name], value, in_place and not value.assigned)
            except DistoptError:
                if not self._loading:
                    raise
                self._waiting[name] = values  # one may refer to a module that is only half loaded


def _put(module: ModuleType, value: Value, in_place: bool) -> None:
    *steps, last = value.path
    try:
        holder = reduce(_get, steps, module)
        now = None
        with suppress(AttributeError, KeyError):
            if value_digest(now := _get(holder, last)) == value.digest:
                return
        if value.pickled is None:
            raise ValueError(f"it is larger than {LARGEST >> 20} MB")
        new = pickle.loads(value.pickled)
        if in_place and type(now) is type(new) and isinstance(now, dict | set | list):
            held: Any = now
            held.clear()
            (held.extend if isinstance(now, list) else held.update)(new)
        elif isinstance(last, tuple):
            holder[last[0]] = new
        elif isinstance(holder, type):
            setattr(holder, last, new)
        else:
            vars(holder)[last] = new  # also of a frozen dataclass
    except Exception as error:
        raise DistoptError(
            f"{_spelled(module.__name__, value.path)} has another value in your script than when "
            f"its module is imported afresh, and that could not be sent along: {error}. Pass it "
            "to the simulator as an argument, with functools.partial."
        ) from None


def _get(holder: Any, step: Step) -> Any:
    return holder[step[0]] if isinstance(step, tuple) else getattr(holder, step)


def _spelled(module: str, path: tuple[Step, ...]) -> str:
    return module + "".join(f".{s}" if isinstance(s, str) else f"[{s[0]!r}]" for s in path)
