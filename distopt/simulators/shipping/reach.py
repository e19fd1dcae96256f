"""Follows a simulator through the user's own code, to all the code and the values that it reads.

Whole files would not do: the budget is often raised in the same file.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from distopt.simulators.shipping.bytecode import Uses, imports, nested
from distopt.simulators.shipping.digest import Digest, held_by, is_command, is_record
from distopt.simulators.shipping.environment import without_inherited
from distopt.simulators.shipping.own_modules import is_own_code, is_own_module, source_of

# A script often keeps these in one dict or record with the simulator's values.
_OPTIONS = re.compile(
    r"((n|num|max)_?)?(budget|workers|trials|evals|evaluations|runs)"
    r"|time_limit|timeout|store|address|keep_old_runs",
    re.IGNORECASE,
)
_NOT_FOR_RUNS = {"__repr__", "__eq__", "__hash__", "__getstate__", "__annotate_func__"}


class Reach(Digest):
    """Names each part of what `roots` reach, and digests it. What is `to_ship` also has the methods
    that only distopt calls, and nothing of a `Command`, which carries its own files."""

    def __init__(self, roots: Mapping[str, Any], to_ship: bool = False) -> None:
        self.uses, self.roots, self._to_ship = Uses(), dict(roots), to_ship
        self._searching, known = True, -1
        while known < (known := len(self.uses.codes)):  # more code may read more of a record
            self.walk(lambda value: value)
        self._searching = False  # the last walk has found all the code, and all its texts

    def walk(self, mask: Callable[[Any], Any]) -> None:
        """Fills in the attributes below."""
        super().__init__(mask)
        self.values: dict[str, list[tuple[Any, str]]] = defaultdict(list)  # each with its digest
        self.code: dict[str, list[CodeType]] = defaultdict(list)  # by function
        self.texts = set(self.uses.texts)
        self.modules: set[str] = set()
        self.sources: set[Path] = set()
        self.script_folders: set[Path] = set()
        self.imported: dict[str, CodeType] = {}  # within functions, so perhaps not loaded yet
        self._prefix = ""
        self._parts(self.roots)
        self._prefix = "imported "  # apart, as these are there only if the module is loaded
        for name in sorted(self.imported.keys() & sys.modules.keys()):
            self.of(sys.modules[name])

    def of(self, thing: Any) -> str:
        if isinstance(thing, str | PurePath):
            self.texts.add(str(thing))
        return super().of(thing)

    def _array(self, thing: Any) -> list[str | bytes]:
        return [] if self._searching else super()._array(thing)

    def _facts(self, thing: Any) -> Iterable[str | bytes]:
        if isinstance(thing, ModuleType):
            if is_own_module(thing.__name__):
                self._visit(vars(thing))
                read = {k: v for k, v in vars(thing).items() if self.uses.reads(k)}
                self._parts(self._without_options(read))
            return [thing.__name__]
        if isinstance(thing, FunctionType) and is_own_code(thing):
            return self._function(thing)
        if isinstance(thing, type):
            return [thing.__name__, *self._members(thing)]
        if isinstance(thing, partial):
            return [self.of(thing.func), self.of(thing.args), *self._fields(thing.keywords)]
        if is_command(thing) and not self._to_ship:
            return self._command(thing.definition)
        if is_record(thing) and not isinstance(thing, dict | list | tuple | set):
            return self._record(thing)
        if callable(thing) and is_own_module(module := getattr(thing, "__module__", None)):
            self.modules.add(str(module))  # it may be compiled
        return super()._facts(thing)

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, scope = function.__code__, function.__globals__
        for inner in nested(code):
            self.uses.add(inner)
        self.uses.read.update([function.__name__] * self._to_ship)
        self._visit(scope)
        self._import(code, scope.get("__package__") or "")
        yield (name := function.__qualname__ if self._depth > 1 else "")
        self.code[f"{self._prefix}the code of {name}" if name else "its code"].append(code)
        names = {name for inner in nested(code) for name in inner.co_names if name[:2] != "__"}
        self._parts({name: scope[name] for name in names if name in scope})
        yield from self._fields(held_by(function))

    def _record(self, thing: Any) -> Iterator[str]:
        kind = type(thing)
        yield from self._members(kind, but=("__init__", "__post_init__"))  # the fields show those
        slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
        fields = {name: getattr(thing, name, None) for name in slots}
        fields |= getattr(thing, "__dict__", {})
        read = {name: value for name, value in fields.items() if self.uses.reads(name)}
        whole = not (read or self._searching) or _has_foreign_base(kind)  # a library reads it
        yield from self._fields(self._without_options(fields if whole else read))

    def _members(self, kind: type, but: Iterable[str] = ()) -> Iterator[str]:
        whole, left_out = self._to_ship or _has_foreign_base(kind), {*but, *_NOT_FOR_RUNS}
        for base in filter(is_own_code, kind.__mro__):
            self.uses.read.update([base.__name__] * self._to_ship)
            for name, member in sorted(vars(base).items()):
                used = callable(member) if name[:2] == "__" else whole or self.uses.reads(name)
                if used and name not in left_out:
                    yield f"{name} {self.of(member)}"

    def _command(self, definition: Any) -> list[str]:
        """It runs in a folder of its own, so only a full path leads it to another file."""
        texts = set(self.texts)
        facts = [*self._fields(definition.facts())]
        self.texts = texts | definition.outside_files()
        return facts if self._depth > 1 else []

    def _fields(self, fields: Mapping[str, Any]) -> Iterator[str]:
        """Those of a root are parts of their own, for a message to name."""
        if self._depth > 1:
            yield from (f"{name} {digest}" for name, _, digest in self._inputs(fields))
        else:
            self._parts(fields)
            yield from sorted(fields.keys() - self.uses.remembered)

    def _parts(self, fields: Mapping[str, Any]) -> None:
        for name, value, digest in self._inputs(fields):
            self.values[self._prefix + name].append((value, digest))

    def _inputs(self, fields: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
        """Leaves out what the simulator itself keeps, which a call by hand would change."""
        for name, value in sorted(fields.items()):
            if name in self.uses.tallies and isinstance(value, int | float | list | set):
                continue
            not_started = name in self.uses.setters and (value is None or value is False)
            if not_started or name in self.uses.remembered:
                continue
            if isinstance(value, dict):
                if (keys := self.uses.keys_of(name)) is not None:
                    value = {key: value[key] for key in keys if key in value}
                elif name in self.uses.filled:  # a cache
                    value = {key: item for key, item in value.items() if _is_name(key)}
                value = self._without_options(without_inherited(value))
            yield name, value, self.of(value)

    def _without_options(self, fields: Mapping[Any, Any]) -> dict[Any, Any]:
        unread = {key for key in fields if _OPTIONS.fullmatch(str(key))} - self.uses.read
        return {key: value for key, value in fields.items() if key not in unread}

    def _visit(self, scope: Mapping[str, Any]) -> None:
        self.modules.add(scope.get("__name__") or "")
        if file := scope.get("__file__"):
            self.sources.add(file := Path(file).absolute())
            self.script_folders.update([file.parent] * (scope.get("__name__") == "__main__"))

    def _import(self, code: CodeType, package: str) -> None:
        for name in imports(code, package):
            if name not in self.imported and (file := source_of(name)):
                self._visit({"__name__": name, "__file__": file})
                with suppress(OSError, SyntaxError, ValueError):
                    self.imported[name] = compile(file.read_bytes(), file, "exec")
                    for inner in () if name in sys.modules else nested(self.imported[name]):
                        self.uses.add(inner)
                    own = name if file.stem == "__init__" else name.rpartition(".")[0]
                    self._import(self.imported[name], own)


def _is_name(key: object) -> bool:
    """A cache's keys are made of parameters, so they are no short words."""
    return isinstance(key, str) and re.fullmatch(r"[^\W\d][\w -]{0,30}", key) is not None


def _has_foreign_base(kind: type) -> bool:
    plain = ("builtins", "abc", "typing", "types", "argparse")
    return not all(is_own_code(base) or base.__module__ in plain for base in kind.__mro__)
