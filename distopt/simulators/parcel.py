"""Carries an object to another process, together with the user's own modules and their data.

A Ray runtime environment can take local files only when the connection is made, so it could not
serve a program that has started Ray itself. A parcel works the same on every kind of cluster.
"""

import hashlib
import importlib
import io
import marshal
import os
import pickle
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from distopt.errors import DistoptError, InputError
from distopt.simulators.sources import (
    importable,
    is_own,
    mentions_of_function,
    named_files,
    own_files,
)

LARGEST_MODULES = 100 * 2**20


@dataclass(frozen=True)
class Parcel:
    what: str  # for messages
    pickled: bytes
    modules: dict[str, dict[str, bytes]]  # contents by relative path, by the sender's folder
    cwd: str
    cwd_inode: int  # tells the sender's disk from a node's own folder of the same name

    @classmethod
    def pack(cls, content: object, what: str) -> "Parcel":
        try:
            pickled, needed, texts = _pickle(content)
        except Exception as error:
            raise InputError(
                f"{what} cannot be pickled, so it cannot be sent to another process: {error}. "
                "Create open files, locks, connections and solver handles inside the function, "
                "or in the __init__ of a class, and pass the class itself."
            ) from error
        cwd = Path.cwd()
        return cls(what, pickled, _contents(needed, texts, what), str(cwd), cwd.stat().st_ino)

    def unpack(self) -> Any:
        same_disk = False
        with suppress(OSError):
            os.chdir(self.cwd)
            same_disk = Path.cwd().stat().st_ino == self.cwd_inode
        for root, files in self.modules.items():
            # The original folder is better where it can be seen: more data may lie there.
            copy, seen = _copy(files), same_disk or _has_data(Path(root), files)
            homes = [root, copy] if seen and _has_code(Path(root), files) else [copy]
            sys.path[:] = dict.fromkeys([*homes, *sys.path])
            if root == self.cwd and not seen:
                os.chdir(copy)
        importlib.invalidate_caches()
        try:
            return pickle.loads(self.pickled)
        except ModuleNotFoundError as error:
            raise DistoptError(
                f"{self.what} needs the module {error.name!r}, which this node cannot import. "
                "Install it on every node of the cluster, or keep it as a file beside your "
                "script, from where it is sent along."
            ) from error


def _contents(modules: set[str], texts: set[str], what: str) -> dict[str, dict[str, bytes]]:
    files, named = own_files(modules)
    named[Path.cwd()] += named_files(texts, Path.cwd())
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

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file name, which tracebacks need
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, ModuleType):
            self.needed.add(obj.__name__)
        elif isinstance(obj, type) or callable(obj):
            module = getattr(obj, "__module__", None)
            imports: list[str] = []
            if isinstance(obj, FunctionType) and (is_own(module) or module not in sys.modules):
                imports, texts = mentions_of_function(obj)
                self.texts.update(texts)
            # A lambda or a closure travels whole, and needs its package only to import from it.
            whole = "<" in str(getattr(obj, "__qualname__", ""))
            if isinstance(module, str) and (imports or not whole):
                self.needed.update([module, *imports])
        return super().reducer_override(obj)


def _pickle(content: object) -> tuple[bytes, set[str], set[str]]:
    """A module that no import would find, such as a test file, goes into the pickle itself."""
    by_value: set[str] = set()
    try:
        while True:
            pickler = _Pickler(buffer := io.BytesIO())
            pickler.dump(content)
            own = {name for name in pickler.needed - {"__main__"} if is_own(name)}
            own -= cloudpickle.list_registry_pickle_by_value()
            if not (loose := {name for name in own if not importable(name)}):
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


def _holds(root: Path, files: dict[str, bytes]) -> bool:
    return _has_code(root, files) and _has_data(root, files)


def _has_code(root: Path, files: dict[str, bytes]) -> bool:
    try:
        return all((root / n).read_bytes() == files[n] for n in files if n.endswith(".py"))
    except OSError:
        return False


def _has_data(root: Path, files: dict[str, bytes]) -> bool:
    return all(os.access(root / name, os.R_OK) for name in files if not name.endswith(".py"))


def _copy(files: dict[str, bytes]) -> str:
    """Writes the files once on each node, into a folder that only this user can change."""
    cache = Path(tempfile.gettempdir(), f"distopt-modules-{os.getuid()}")
    cache.mkdir(mode=0o700, exist_ok=True)
    if cache.lstat().st_uid != os.getuid():
        cache = Path(tempfile.mkdtemp(prefix="distopt-modules-"))
    home = cache / hashlib.sha256(pickle.dumps(files)).hexdigest()[:32]
    if not _holds(home, files):
        draft = Path(tempfile.mkdtemp(dir=cache))
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        try:
            draft.rename(home)
        except OSError:
            if not _holds(home, files):  # thinned out by a cleaner of temporary files
                return str(draft)
            shutil.rmtree(draft)  # another worker was quicker
    return str(home)
