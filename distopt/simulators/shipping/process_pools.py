"""Lets a simulator use `multiprocessing`, `concurrent.futures` and joblib as it would by hand.

A pool sends a function by its name. One from the user's script has travelled here whole, and its
name means nothing in this process, nor in those that this one spawns.
"""

import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import cloudpickle

from distopt.simulators.shipping.script_values import Address, put


def make_importable(things: Sequence[Any], values: dict[Address, Any]) -> None:
    """`things` are functions and classes that have come without their module. A process that is
    spawned gets them and the modules' `values`, in place of running the script again."""
    if not things and not values:
        return
    _register(things)
    for name in ["multiprocessing.spawn", *["joblib.externals.loky.backend.spawn"] * bool(values)]:
        spawn: Any = import_module(name)
        spawn.get_preparation_data = partial(
            _with_preparation, spawn.get_preparation_data, _Preparation(things, values)
        )


def _with_preparation(usual: Any, preparation: "_Preparation", *arguments: Any) -> dict[str, Any]:
    data = {k: v for k, v in usual(*arguments).items() if not k.startswith("init_main")}
    return {**data, f"distopt {len(data)}": preparation}


def close_idle_pool() -> None:
    """joblib keeps its pool for the next call. Killed, it would leave shared memory behind."""
    if loky := sys.modules.get("joblib.externals.loky"):
        import multiprocessing

        if any(child.name.startswith("Loky") for child in multiprocessing.active_children()):
            with suppress(Exception):
                pool = loky.get_reusable_executor(reuse=True)
                getattr(pool, "terminate", pool.shutdown)(kill_workers=True)


class _Preparation:
    """Makes the things importable in the process that unpickles it."""

    def __init__(self, things: Sequence[Any], values: dict[Address, Any]) -> None:
        self._things, self._values = things, values

    def __reduce__(self) -> tuple[Any, ...]:
        return _prepare, (list(sys.path), cloudpickle.dumps((self._things, self._values)))


def _prepare(path: list[str], pickled: bytes) -> None:
    sys.path[:] = path
    things, values = pickle.loads(pickled)
    put(values, "The simulator")
    _register(things)


def _register(things: Sequence[Any]) -> None:
    for thing in things:
        module = sys.modules.setdefault(thing.__module__, ModuleType(thing.__module__))
        if thing.__module__ != "__main__" and "__file__" not in vars(module):
            cloudpickle.register_pickle_by_value(module)
        setattr(module, thing.__qualname__, thing)
