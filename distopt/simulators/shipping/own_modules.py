"""Tells the user's own modules from installed ones, and finds the files that they need."""

import ast
import os
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from itertools import islice
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any

LARGEST_DATA_FILE = 4 * 2**20  # bigger files in a folder are taken for results, and stay behind
MOST_DATA_FILES = 1000  # in one folder that the code names

Files = defaultdict[Path, list[Path]]  # by the folder to import them from


def is_own_module(module_name: str | None) -> bool:
    """True for a script, a notebook, and a loaded module that is not installed."""
    if not module_name or module_name.partition(".")[0] in ("distopt", "distopt_actors"):
        return False
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return module_name == "__main__" or (file is not None and not _installed(Path(file)))


def is_own_code(thing: Any) -> bool:
    """Tells whether the user wrote a function or a class. One that `exec` made may have no module,
    and a library's wrapper claims that of the function within."""
    module = thing.__globals__.get("__name__") if type(thing) is FunctionType else thing.__module__
    return is_own_module(module) or module not in sys.modules


def importable(module_name: str) -> bool:
    """False for a module that was loaded from a file which `import` would not find."""
    file = getattr(sys.modules[module_name], "__file__", None) or ""
    parts = module_name.split(".")
    stem = Path(file).parent if Path(file).stem == "__init__" else Path(file).with_suffix("")
    if list(stem.parts[-len(parts) :]) != parts:
        return file.endswith((".so", ".pyd"))
    finders: list[Any] = [PathFinder, *(f for f in sys.meta_path if "editable" in repr(f).lower())]
    spec = next(filter(None, (finder.find_spec(parts[0], None) for finder in finders)), None)
    # An installed package of the same name, such as a stray `tests`, would be found in its place.
    return spec is not None and not (spec.has_location and _installed(Path(spec.origin)))


def own_files(module_names: Iterable[str]) -> tuple[Files, Files, set[str]]:
    """The files of these modules and of all that they import, the data files that they name, and
    their string literals."""
    words: set[str] = set()
    files: Files = defaultdict(list)
    named: Files = defaultdict(list)
    waiting, seen = list(module_names), set[str]()
    while waiting:
        name = waiting.pop().partition(".")[0]
        if name in seen or not name.isidentifier():
            continue
        seen.add(name)
        for home in _homes(name):
            for file in _files_in(home, only_packages=True) if home.is_dir() else [home]:
                modules, texts = _mentions_of_file(file)
                waiting += modules
                words.update(texts)
                files[home.parent].append(file)
                named[home.parent] += named_files(texts, file.parent)
    return files, named, words


def loaded(files: Files) -> list[ModuleType]:
    """The modules of this process that an import would read from one of these files."""
    paths = {os.path.normpath(file) for found in files.values() for file in found}
    modules = []
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        listed = isinstance(file, str) and file.endswith(".py") and os.path.normpath(file) in paths
        if listed and name == module.__name__ != "__main__" and importable(name):
            modules.append(module)
    return modules


def named_files(texts: Iterable[str], folder: Path) -> Iterator[Path]:
    """The data in `folder` that any of these texts is the path of, such as "mesh.txt"."""
    for text in set(texts):
        with suppress(OSError, ValueError):
            inside = PurePath(text).is_relative_to(folder)  # as a path from `__file__` is
            parts = (PurePath(text).relative_to(folder) if inside else PurePath(text)).parts
            if not parts or any(part.startswith((".", "/")) for part in parts):
                continue
            if (path := folder / text).is_file():
                yield path
            elif path.is_dir() and not _is_excluded(path):
                yield from islice(_files_in(path, only_packages=False), MOST_DATA_FILES)


def source_of(module_name: str) -> Path | None:
    """Finds the source of an own module without importing it."""
    top, *inner = module_name.split(".")
    for home in _homes(top) if all(map(str.isidentifier, [top, *inner])) else ():
        stem = home.joinpath(*inner)
        for file in filter(Path.is_file, [stem / "__init__.py", stem.with_suffix(".py")]):
            return file
    return None


def imported_beside(script: Path, known: Set[Path]) -> set[Path]:
    """Finds the modules in its folder that a Python script imports, if it is run as a program."""
    found, waiting = set[Path](), [script] * (script.suffix == ".py" and script not in known)
    while waiting:
        names = (n.replace(".", "/") for n in _mentions_of_file(waiting.pop())[0] if len(n) < 200)
        waiting += (new := {f for n in names if (f := script.parent / f"{n}.py").is_file()} - found)
        found |= new
    return found


def _homes(name: str) -> list[Path]:
    if name in ("__main__", "distopt", "distopt_actors") or name in sys.stdlib_module_names:
        return []
    spec: ModuleSpec | None = None
    with suppress(ImportError, ValueError):
        spec = find_spec(name)
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    homes = [Path(place).absolute() for place in places]
    return [home for home in homes if home.exists() and not _installed(home)]


def _files_in(folder: Path, only_packages: bool) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name == "__pycache__":
            continue
        if path.is_dir():
            if (path.name.isidentifier() or not only_packages) and not _is_excluded(path):
                yield from _files_in(path, only_packages)
        elif path.is_file():
            code = path.suffix in (".py", ".so", ".pyd")
            if code or path.stat().st_size <= LARGEST_DATA_FILE:
                yield path


def _is_excluded(folder: Path) -> bool:
    """A virtual environment, a study's store, or a link that leads in a circle."""
    marked = any((folder / name).exists() for name in ("pyvenv.cfg", "journal.arrows"))
    return marked or folder.parent.resolve().is_relative_to(folder.resolve())


def _mentions_of_file(file: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The modules that it imports, and its texts."""
    with suppress(OSError):
        return _mentions_of_source(file.read_bytes() if file.suffix == ".py" else b"")
    return (), ()


@lru_cache(maxsize=1024)  # each fidelity's simulator leads to the same files
def _mentions_of_source(source: bytes) -> tuple[tuple[str, ...], tuple[str, ...]]:
    modules: list[str] = []
    texts: list[str] = []
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                modules += (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                modules.append(node.module)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.append(node.value)
        modules += texts * (b"import_module" in source)
    return tuple(modules), tuple(texts)


def _installed(path: Path) -> bool:
    packaged = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(packaged) or any(path.is_relative_to(home) for home in _library_homes())


@cache
def _library_homes() -> list[str]:
    return [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), *site.getsitepackages()]
