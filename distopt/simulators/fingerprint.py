"""A digest of a simulator's code, to notice that it was edited before a study was resumed.

It covers the user's own functions and classes that the simulator reaches, and the numbers among
their globals. Whole files would not do: the budget is often raised in the same file.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from distopt.simulators.sources import is_own, nested


def fingerprint(simulator: Any, settings: Mapping[str, Any] | None = None) -> str:
    """`kind:digest`, and then `+digest` of any settings. Digests of different kinds say nothing
    about one another."""
    from distopt.simulators.command import Command

    if settings:
        return f"{fingerprint(simulator)}+{settings_digest(settings)}"
    if isinstance(simulator, Command):
        return f"command:{simulator.fingerprint()}"
    digest = hashlib.sha256("\n".join(_facts(simulator, set())).encode(errors="replace"))
    return f"{sys.implementation.cache_tag}:{digest.hexdigest()}"  # bytecode differs by version


def edited(before: str, now: str) -> bool:
    kinds = {before.partition(":")[0], now.partition(":")[0]}
    if before.partition("+")[2] != now.partition("+")[2]:
        return True
    return before != now and (len(kinds) == 1 or "command" in kinds)


def settings_digest(settings: Mapping[str, Any] | None) -> str:
    return hashlib.sha256(ascii(_plain(settings or {})).encode()).hexdigest()


def _plain(value: Any) -> object:
    """Without what changes from process to process: addresses, and the order of a set."""
    if isinstance(value, Mapping):
        return sorted(ascii((key, _plain(item))) for key, item in value.items())
    if isinstance(value, set | frozenset):
        return sorted(ascii(_plain(item)) for item in value)
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "tolist") and not isinstance(value, type):
        return _plain(value.tolist())
    return re.sub(r" at 0x[0-9a-f]+(?=>)", "", repr(value))


def _facts(thing: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(thing, int | float):
        yield repr(thing)
    elif callable(thing) and id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, FunctionType) and _is_users(thing):
            yield from _code_facts(thing.__code__)
        for part in _parts(thing):
            yield from _facts(part, seen)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, partial):
        return [thing.func]
    if isinstance(thing, MethodType):
        return [thing.__func__, type(thing.__self__)]
    if isinstance(thing, type):
        members = [m for base in thing.__mro__ if _is_users(base) for m in vars(base).items()]
        return [member for name, member in members if name != "__firstlineno__"]
    if not (isinstance(thing, FunctionType) and _is_users(thing)):
        return [inspect.getattr_static(thing, "__wrapped__", None), type(thing)]
    names = dict.fromkeys(name for code in nested(thing.__code__) for name in code.co_names)
    parts = [thing.__globals__.get(name) for name in names]
    for module in [p for p in parts if isinstance(p, ModuleType) and is_own(p.__name__)]:
        parts += [vars(module).get(name) for name in names]
    for cell in thing.__closure__ or ():
        try:
            parts += [cell.cell_contents] if callable(cell.cell_contents) else []
        except ValueError:  # not assigned yet
            continue
    return [*parts, *(thing.__defaults__ or ())]


def _is_users(thing: Any) -> bool:
    return is_own(thing.__module__) or thing.__module__ not in sys.modules


def _code_facts(outer: CodeType) -> Iterator[str]:
    for code in nested(outer):
        yield f"{code.co_code.hex()} {code.co_names}"
        for constant in code.co_consts:
            if isinstance(constant, frozenset):  # its order changes from process to process
                yield repr(sorted(map(repr, constant)))
            elif not isinstance(constant, CodeType):
                yield repr(constant)
