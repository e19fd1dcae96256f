"""A digest of an object: the user's own code that it reaches, and the values which that reads.

It leaves out what differs from one process to the next, such as addresses and the order of a set.
"""

import hashlib
import inspect
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from distopt.simulators.shipping.own_modules import is_own_code, is_own_module, nested

DEEPEST = 40
_ATOMS = (type(None), str, bytes, bytearray, Number, PurePath, range, date, time, timedelta)
_RECORDS = ("SimpleNamespace", "Namespace")  # of the standard library's objects, those with data
_OPAQUE = {*sys.stdlib_module_names, "ray", "distopt", "distopt_actors"}  # state is left out
_REFLECTION = {"getattr", "vars", "__dict__", "asdict", "astuple"}


def digest(thing: object) -> str:
    """Of a record that the code reads by name, such as parsed arguments, only the fields that it
    names count: the study's budget may well be another."""
    codes = reached_code(thing)
    words = {word for code in codes for word in (*code.co_names, *code.co_consts)}
    return _Walk(set() if words & _REFLECTION else words).of(thing)


def value_digest(thing: object) -> str:
    """Of all of it, but not of what its functions read."""
    return _Walk(set(), follows=False).of(thing)


def reached_code(thing: object) -> list[CodeType]:
    (walk := _Walk(set())).of(thing)
    return walk.codes


def is_data(thing: object) -> bool:
    """Whether it is a plain value, a container, an array or a data frame."""
    plain = (*_ATOMS, Enum, dict, list, tuple, set, frozenset, deque)
    return isinstance(thing, plain) or _is_array(thing)


def is_record(thing: object) -> bool:
    """Whether it is no more than its attributes."""
    known = is_own_code(type(thing)) or type(thing).__name__ in _RECORDS
    return known and hasattr(thing, "__dict__") and not isinstance(thing, type | FunctionType)


def code_facts(outer: CodeType) -> Iterator[str]:
    for code in nested(outer):
        yield f"{code.co_code.hex()} {code.co_names}"
        for constant in code.co_consts:
            if isinstance(constant, frozenset):  # its order changes from process to process
                yield repr(sorted(map(repr, constant)))
            elif not isinstance(constant, CodeType):
                yield repr(constant)


class _Walk:
    def __init__(self, words: set[Any], follows: bool = True) -> None:
        """`words` name the fields of a record that count, if it has any of them. `follows`: the
        globals that a function reads and the members of a class count too."""
        self.codes: list[CodeType] = []
        self._words, self._follows = words, follows
        self._known: dict[int, tuple[object, str]] = {}  # holds each, so that its id stays its own

    def of(self, thing: Any, depth: int = 0) -> str:
        if isinstance(thing, int):
            return hex(thing)  # `repr` has a limit
        if isinstance(thing, _ATOMS):
            return repr(thing)
        if id(thing) not in self._known and depth < DEEPEST:
            self._known[id(thing)] = thing, ""
            found = hashlib.sha256()
            with suppress(Exception):  # an object may do anything when it is looked at
                for fact in self._facts(thing, partial(self.of, depth=depth + 1)):
                    found.update(fact.encode(errors="replace") if isinstance(fact, str) else fact)
                    found.update(b"\n")
            self._known[id(thing)] = thing, found.hexdigest()
        return self._known.get(id(thing), (None, ""))[1]

    def _facts(self, thing: Any, of: Any) -> Iterable[str | bytes]:
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        if isinstance(thing, Enum):
            return [thing.name, of(thing.value)]
        if isinstance(thing, partial):
            return map(of, [thing.func, thing.args, thing.keywords])
        if isinstance(thing, MethodType):
            return map(of, [thing.__func__, thing.__self__])
        if isinstance(thing, staticmethod | classmethod | property):
            return [of(thing.fget if isinstance(thing, property) else thing.__func__)]
        if isinstance(thing, FunctionType) and is_own_code(thing):
            self.codes += nested(thing.__code__)
            read = self._read_by(thing) if self._follows else closure_values(thing)
            return [*code_facts(thing.__code__), *map(of, read)]
        if isinstance(thing, type):
            own = [m for base in filter(is_own_code, thing.__mro__) for m in vars(base).items()]
            members = [(k, v) for k, v in own if not k.startswith("__") or callable(v)]
            return [thing.__qualname__, *map(of, members if self._follows else ())]
        if isinstance(thing, dict):
            return sorted(f"{of(key)} {of(value)}" for key, value in thing.items())
        if isinstance(thing, set | frozenset):
            return sorted(map(of, thing))
        if isinstance(thing, list | tuple | deque):
            return map(of, thing)
        if _is_array(thing):
            return _array_facts(thing, of)
        return self._object_facts(thing, of)

    def _object_facts(self, thing: Any, of: Any) -> Iterator[str]:
        yield of(type(thing))
        if type(thing).__module__ == "distopt.simulators.command":  # saves an import
            yield thing.fingerprint()
        elif is_record(thing) or type(thing).__module__.partition(".")[0] not in _OPAQUE:
            slots = [
                name for base in type(thing).__mro__ for name in vars(base).get("__slots__", ())
            ]
            fields = {name: getattr(thing, name, None) for name in slots if name[:2] != "__"}
            yield of(self._named({**fields, **getattr(thing, "__dict__", {})}))
        else:
            name = getattr(thing, "__qualname__", None)
            yield of([name, inspect.getattr_static(thing, "__wrapped__", None)])
            if isinstance(thing, FunctionType):  # a library's decorator holds the user's function
                yield of([v for v in closure_values(thing) if isinstance(v, FunctionType)])

    def _read_by(self, function: FunctionType) -> list[Any]:
        names = dict.fromkeys(n for code in nested(function.__code__) for n in code.co_names)
        names = {name: None for name in names if not name.startswith("__")}
        values = [function.__globals__.get(name) for name in names]
        held = [*values, *closure_values(function)]
        modules = [value for value in held if isinstance(value, ModuleType)]
        for module in modules:  # it grows, by those of a package
            if is_own_module(module.__name__):
                values += (inner := [vars(module).get(name) for name in names])
                modules += [m for m in inner if isinstance(m, ModuleType) and m not in modules]
        values = [self._named(v) if isinstance(v, dict) else v for v in values if v is not None]
        return [*values, *closure_values(function), function.__defaults__, function.__kwdefaults__]

    def _named(self, fields: Mapping[Any, Any]) -> dict[Any, Any]:
        named = {k: v for k, v in fields.items() if isinstance(k, str) and k in self._words}
        return named or dict(fields)


def closure_values(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents


def _is_array(thing: object) -> bool:
    return hasattr(type(thing), "__array__") and hasattr(type(thing), "shape")


def _array_facts(thing: Any, of: Any) -> list[str | bytes]:
    import numpy as np

    array = np.asarray(thing)
    labels = [list(getattr(thing, name, ())) for name in ("columns", "index")]
    content = of(array.tolist()) if array.dtype.hasobject else array.tobytes()
    return [f"{array.shape} {array.dtype}", of(labels), content]
