"""Carries an object to another process, together with the user's own modules and their data.

A Ray runtime environment can take local files only when the connection is made, so it could not
serve a program that has started Ray itself. A parcel works the same on every kind of cluster.
"""

import importlib
import io
import marshal
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from distopt.errors import DistoptError, InputError
from distopt.simulators.shipping.copies import copy_of, has_code, has_data
from distopt.simulators.shipping.digest import reached_code
from distopt.simulators.shipping.environment import Environment, Logging
from distopt.simulators.shipping.module_values import Collector, Restorer, Value
from distopt.simulators.shipping.own_modules import (
    Files,
    importable,
    is_own_code,
    is_own_module,
    loaded,
    mentions_of_function,
    named_files,
    own_files,
)
from distopt.simulators.shipping.process_pools import make_importable

LARGEST_MODULES = 100 * 2**20


@dataclass(frozen=True)
class Parcel:
    what: str  # for messages
    pickled: bytes
    modules: dict[str, dict[str, bytes]]  # contents by relative path, by the sender's folder
    cwd: str
    cwd_inode: int  # tells the sender's disk from a node's own folder of the same name
    values: dict[str, list[Value]]  # in those modules, by module
    environment: Environment
    logging: Logging  # for a worker to apply

    @classmethod
    def pack(
        cls, content: object, what: str, warn: Callable[[str], None] | None = None
    ) -> "Parcel":
        """`warn` is told of what cannot go along."""
        try:
            pickled, needed, texts = _pickle(content)
        except Exception as error:
            raise InputError(
                f"{what} cannot be pickled, so it cannot be sent to another process: {error}. "
                "Create open files, locks, connections and solver handles inside the function, "
                "or in the __init__ of a class, and pass the class itself."
            ) from error

        def dumps(value: object) -> bytes:
            data, more_needed, more_texts = _pickle(value)
            needed.update(more_needed)
            texts.update(more_texts)
            return data

        files, named, words = own_files(needed)
        values: dict[str, list[Value]] = {}
        if files:
            collector = Collector(dumps, reached_code(content))
            while modules := [m for m in loaded(files) if m.__name__ not in collector.values]:
                known = set(needed)
                for module in modules:
                    collector.add(module)
                if needed != known:  # a value may come from yet another module
                    files, named, words = own_files(needed)
            values = collector.values
            if collector.left_behind and warn:
                warn(
                    f"{what} will not see what your script has put in "
                    f"{', '.join(collector.left_behind)}, which cannot be pickled. Set it in the "
                    "function, or in the __init__ of a class."
                )
        cwd = Path.cwd()
        named[cwd] += named_files(texts, cwd)
        contents, environment = _contents(files, named, what), Environment.here(texts | words)
        inode = cwd.stat().st_ino
        return cls(what, pickled, contents, str(cwd), inode, values, environment, Logging.here())

    def unpack(self) -> Any:
        self.environment.apply()
        same_disk = False
        with suppress(OSError):
            os.chdir(self.cwd)
            same_disk = Path.cwd().stat().st_ino == self.cwd_inode
        for root, files in self.modules.items():
            # The original folder is better where it can be seen: more data may lie there.
            copy, seen = copy_of(files), same_disk or has_data(Path(root), files)
            homes = [root, copy] if seen and has_code(Path(root), files) else [copy]
            sys.path[:] = dict.fromkeys([*homes, *sys.path])
            if root == self.cwd and not seen:
                os.chdir(copy)
        importlib.invalidate_caches()
        try:
            Restorer(self.values)
            unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
            content = unpickler.load()
            make_importable(unpickler.load(), self.values)
            return content
        except ModuleNotFoundError as error:
            raise DistoptError(
                f"{self.what} needs the module {error.name!r}, which this node cannot import. "
                "Install it on every node of the cluster, or keep it as a file beside your "
                "script, from where it is sent along."
            ) from error


def _contents(files: Files, named: Files, what: str) -> dict[str, dict[str, bytes]]:
    sizes = {file: file.stat().st_size for found in files.values() for file in found}
    if (room := LARGEST_MODULES - sum(sizes.values())) < 0:
        raise InputError(
            f"{what} imports packages that hold over {LARGEST_MODULES >> 20} MB, such as "
            f"{max(sizes, key=sizes.__getitem__)}. Install them, or move their data out."
        )
    contents = {
        str(root): {file.relative_to(root).as_posix(): file.read_bytes() for file in found}
        for root, found in files.items()
    }
    # A text may match a file by chance, so these go only as far as they can, the smallest first.
    data = {(_size(f), root, f) for root in named for f in named[root] if f not in sizes}
    for size, root, file in sorted(data):
        if (room := room - size) >= 0:
            with suppress(OSError):
                content = file.read_bytes()
                contents.setdefault(str(root), {})[file.relative_to(root).as_posix()] = content
    return contents


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the pickle refers to, and the texts in the user's functions."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.needed: set[str] = set()
        self.texts: set[str] = set()
        self.named: list[Any] = []  # the functions and classes at the top of a module

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file name, which tracebacks need
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, ModuleType):
            self.needed.add(obj.__name__)
        elif isinstance(obj, type) or callable(obj):
            module = getattr(obj, "__module__", None)
            imports: list[str] = []
            if isinstance(obj, FunctionType) and is_own_code(obj):
                imports, texts = mentions_of_function(obj)
                self.texts.update(texts)
            # A lambda or a closure travels whole, and needs its package only to import from it.
            whole = "<" in str(getattr(obj, "__qualname__", ""))
            if isinstance(obj, type | FunctionType) and obj.__qualname__.isidentifier():
                self.named.append(obj)
            if isinstance(module, str) and (imports or not whole):
                self.needed.update([module, *imports])
        return super().reducer_override(obj)


def _pickle(content: object) -> tuple[bytes, set[str], set[str]]:
    """A module that no import would find, such as a test file, goes into the pickle itself.

    A second pickle follows the first, of the functions and classes that have gone so.
    """
    by_value: set[str] = set()
    try:
        while True:
            pickler = _Pickler(buffer := io.BytesIO())
            pickler.dump(content)
            own = {name for name in pickler.needed - {"__main__"} if is_own_module(name)}
            own -= cloudpickle.list_registry_pickle_by_value()
            if not (loose := {name for name in own if not importable(name)}):
                inlined = {"__main__", *by_value}
                pickler.dump([thing for thing in pickler.named if thing.__module__ in inlined])
                return buffer.getvalue(), pickler.needed - by_value, pickler.texts
            for name in loose:
                cloudpickle.register_pickle_by_value(sys.modules[name])
            by_value |= loose
    finally:
        for name in by_value:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _size(file: Path) -> int:
    with suppress(OSError):
        return file.stat().st_size
    return 0
