"""Carries an object to another process, together with the user's own modules and their data.

A Ray runtime environment can take local files only when the connection is made, so it could not
serve a program that has started Ray itself. A parcel works the same on every kind of cluster.
"""

import ctypes
import importlib
import io
import marshal
import math
import os
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PosixPath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from distopt.errors import DistoptError, InputError
from distopt.simulators.shipping.copies import copy_of, holds
from distopt.simulators.shipping.environment import Environment, Logging
from distopt.simulators.shipping.own_modules import (
    Files,
    importable,
    is_own_code,
    is_own_module,
    loaded,
    named_files,
    own_files,
)
from distopt.simulators.shipping.process_pools import make_importable
from distopt.simulators.shipping.reach import Reach
from distopt.simulators.shipping.script_values import Collector, Group, differing, put

LARGEST_MODULES = 100 * 2**20


@dataclass(frozen=True)
class Parcel:
    what: str  # for messages
    pickled: bytes
    modules: dict[str, dict[str, bytes]]  # contents by relative path, by the sender's folder
    cwd: str
    cwd_inode: int  # tells the sender's disk from a node's own folder of the same name
    packed: float  # when
    values: list[Group]  # in those modules
    environment: Environment
    logging: Logging  # for a worker to apply

    @classmethod
    def pack(cls, content: object, what: str) -> "Parcel":
        try:
            pickler = _pickle(content)
        except Exception as error:
            raise InputError(
                f"{what} cannot be pickled, so it cannot be sent to another process: {error}. "
                "Create open files, locks, connections and solver handles inside the function, "
                "or in the __init__ of a class, and pass the class itself."
            ) from error
        reach = Reach({"": [content, *pickler.own]}, to_ship=True)
        needed = pickler.needed | reach.imported.keys()

        def dumps(value: object) -> bytes:
            needed.update((own := _pickle(value)).needed)
            return own.buffer.getvalue()

        collector, known = Collector(reach.uses, pickler.own, dumps, what), list[ModuleType]()
        files, named, words = own_files(needed)
        while modules := [module for module in loaded(files) if module not in known]:
            collector.add(modules, {str(root): str(root) for root in files})
            known += modules
            files, named, words = own_files(needed)  # a value may come from another module
        with_content, groups = collector.groups(pickler.memo.copy().keys() if known else set())
        pickler = _pickle(content, with_content) if with_content else pickler
        for folder in {cwd := Path.cwd(), *reach.script_folders}:
            named[folder] += named_files(reach.texts, folder)
        contents, environment = _contents(files, named, what), Environment.here(reach.texts | words)
        place = str(cwd), cwd.stat().st_ino, time.time()
        pickled = pickler.buffer.getvalue()
        return cls(what, pickled, contents, *place, groups, environment, Logging.here())

    def unpack(self, keep_paths: bool = False) -> Any:
        """Moves to a folder that has the data which were sent, so a process has one parcel. Unless
        `keep_paths`, a full path to such data leads there too."""
        self.environment.apply()
        live_since, folders, moved = math.inf, dict[str, str](), dict[Path, Path]()
        with suppress(OSError):
            os.chdir(self.cwd)
            live_since = self.packed - 1 if Path.cwd().stat().st_ino == self.cwd_inode else math.inf
        for root, files in self.modules.items():
            # The original folder is better where it holds the same: more data may lie there.
            copy, data = copy_of(files), {n: files[n] for n in files if not n.endswith(".py")}
            seen = holds(Path(root), data, live_since) and Path(root).is_dir()
            code = {name: files[name] for name in files.keys() - data.keys()}
            homes = [root, copy] if seen and holds(Path(root), code) else [copy]
            sys.path[:] = dict.fromkeys([*homes, *sys.path])
            folders |= {root: root, copy: root}
            moved |= {} if seen or keep_paths else {Path(root): Path(copy)}
            if root == self.cwd and not seen:
                os.chdir(copy)
        importlib.invalidate_caches()
        try:
            unpickler = _Unpickler(self.pickled, moved)
            (content, values), things = unpickler.load(), unpickler.load()
            values |= differing(
                self.values, lambda data: _Unpickler(data, moved).load()[0], folders, self.what
            )
            put(values, self.what)
            make_importable(things, values)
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
    """Notes the modules that the pickle refers to."""

    def __init__(self) -> None:
        self.buffer = io.BytesIO()
        super().__init__(self.buffer)
        self.needed: set[str] = set()
        self.own: list[Any] = []  # the user's functions and classes

    def persistent_id(self, obj: Any) -> Any:
        """Marks each full path, for `_Unpickler`."""
        if type(obj) in (str, PosixPath) and str(obj)[:1] == "/":
            return str(obj).encode(errors="surrogatepass"), type(obj) is str
        return None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file name, which tracebacks need
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, ctypes.CDLL):  # cloudpickle would send its address
            raise TypeError("cannot pickle a shared library")
        if isinstance(obj, ModuleType):
            self.needed.add(obj.__name__)
        elif isinstance(obj, type) or callable(obj):
            module = getattr(obj, "__module__", None)
            if isinstance(obj, type | FunctionType) and (is_own_code(obj) or is_own_module(module)):
                self.own.append(obj)
            # A lambda or a closure travels whole, and does not need its module.
            if isinstance(module, str) and "<" not in str(getattr(obj, "__qualname__", "")):
                self.needed.add(module)
        return super().reducer_override(obj)


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, moved: dict[Path, Path]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._moved = moved

    def persistent_load(self, marked: Any) -> str | Path:
        text = marked[0].decode(errors="surrogatepass")
        for root, copy in self._moved.items():
            if Path(text).is_relative_to(root):
                there = copy / Path(text).relative_to(root)
                if os.path.lexists(there) or there.suffix == ".py":  # as the script's `__file__`
                    text = str(there) + "/" * text.endswith("/")
        return text if marked[1] else Path(text)


def _pickle(content: object, values: object = None) -> _Pickler:
    """A module that no import would find, such as a test file, goes into the pickle itself.

    A second pickle follows, of the functions and classes that have gone so.
    """
    by_value: set[str] = set()
    try:
        while True:
            (pickler := _Pickler()).dump((content, values or {}))
            inlined = [own for own in pickler.own if own.__module__ in {"__main__", *by_value}]
            pickler.dump([thing for thing in inlined if thing.__qualname__.isidentifier()])
            own = {name for name in pickler.needed - {"__main__"} if is_own_module(name)}
            own -= cloudpickle.list_registry_pickle_by_value()
            if not (loose := {name for name in own if not importable(name)}):
                pickler.needed -= by_value
                return pickler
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
