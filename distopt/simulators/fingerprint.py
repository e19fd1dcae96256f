"""A digest of a simulator, to notice that it has changed before a study is resumed.

It covers the user's own functions and classes that the simulator reaches, and the values that they
read. Whole files would not do: the budget is often raised in the same file.

A fingerprint reads `kind:first/whole`, and then `+settings` if there are any. The first release
stored only `first`, which covers less, so that part must be worked out as it was then.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

from distopt.simulators.command import Command
from distopt.simulators.shipping.digest import closure_values, code_facts, digest
from distopt.simulators.shipping.own_modules import is_own_code, is_own_module, nested


def fingerprint(simulator: Any, settings: Mapping[str, Any] | None = None) -> str:
    if settings:
        return f"{fingerprint(simulator)}+{settings_digest(settings)}"
    if isinstance(simulator, Command):
        return f"command:{simulator.definition.first_fingerprint()}/{simulator.fingerprint()}"
    first = hashlib.sha256("\n".join(_facts(simulator, set())).encode(errors="replace"))
    kind = sys.implementation.cache_tag  # bytecode differs by version
    return f"{kind}:{first.hexdigest()}/{digest(simulator)}"


def edited(before: str, now: str) -> bool:
    """Python code is compared only under the same version of Python, which is its `kind`."""
    (before, _, settings_before), (now, _, settings) = before.partition("+"), now.partition("+")
    kinds = {before.partition(":")[0], now.partition(":")[0]}
    if settings_before != settings or len(kinds) > 1:
        return settings_before != settings or "command" in kinds
    part = -1 if "/" in before and "/" in now else 0
    return before.split("/")[part] != now.split("/")[part]


def settings_digest(settings: Mapping[str, Any] | None) -> str:
    return digest(dict(settings or {}))


# The digest of the first release.


def _facts(thing: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(thing, int | float):
        yield repr(thing)
    elif callable(thing) and id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, FunctionType) and is_own_code(thing):
            yield from code_facts(thing.__code__)
        for part in _parts(thing):
            yield from _facts(part, seen)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, partial):
        return [thing.func]
    if isinstance(thing, MethodType):
        return [thing.__func__, type(thing.__self__)]
    if isinstance(thing, type):
        members = [m for base in thing.__mro__ if is_own_code(base) for m in vars(base).items()]
        return [member for name, member in members if name != "__firstlineno__"]
    if not (isinstance(thing, FunctionType) and is_own_code(thing)):
        return [inspect.getattr_static(thing, "__wrapped__", None), type(thing)]
    names = dict.fromkeys(name for code in nested(thing.__code__) for name in code.co_names)
    parts = [thing.__globals__.get(name) for name in names]
    for module in [p for p in parts if isinstance(p, ModuleType) and is_own_module(p.__name__)]:
        parts += [vars(module).get(name) for name in names]
    return [*parts, *filter(callable, closure_values(thing)), *(thing.__defaults__ or ())]
