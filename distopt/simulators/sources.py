"""Tells the user's own modules from installed ones, and finds those that some code needs."""

import ast
import dis
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

LARGEST_DATA_FILE = 4 * 2**20  # bigger files in a package are taken for results, and stay behind


def is_own(module_name: str | None) -> bool:
    """True for a script, a notebook, and a loaded module that is not installed."""
    if not module_name or module_name.partition(".")[0] in ("distopt", "distopt_actors"):
        return False
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return module_name == "__main__" or (file is not None and not _installed(Path(file)))


def importable(module_name: str) -> bool:
    """False for a module that was loaded from a file which `import` would not find."""
    file = getattr(sys.modules[module_name], "__file__", None) or ""
    parts = module_name.split(".")
    stem = Path(file).parent if Path(file).stem == "__init__" else Path(file).with_suffix("")
    if list(stem.parts[-len(parts) :]) != parts:
        return file.endswith((".so", ".pyd"))
    finders: list[Any] = [PathFinder, *(f for f in sys.meta_path if "editable" in repr(f).lower())]
    return any(finder.find_spec(parts[0], None) for finder in finders)


def own_files(module_names: Iterable[str]) -> dict[Path, list[Path]]:
    """The files of these modules and of all that they import, by the folder to import them from."""
    files: dict[Path, list[Path]] = {}
    waiting, seen = list(module_names), {"__main__", "distopt", "distopt_actors"}
    while waiting:
        name = waiting.pop().partition(".")[0]
        if name in seen or name in sys.stdlib_module_names:
            continue
        seen.add(name)
        for home in _homes(name):
            found = _package_files(home) if home.is_dir() else [home]
            files.setdefault(home.parent, []).extend(found)
            waiting += [module for file in found for module in _imports_of_file(file)]
    return files


def imports_of_code(code: CodeType) -> Iterator[str]:
    for inner in nested(code):
        yield from (op.argval for op in dis.get_instructions(inner) if op.opname == "IMPORT_NAME")


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _homes(name: str) -> list[Path]:
    spec: ModuleSpec | None = None
    with suppress(ImportError, ValueError):
        spec = find_spec(name)
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    homes = [Path(place).absolute() for place in places]
    return [home for home in homes if home.exists() and not _installed(home)]


def _package_files(folder: Path) -> list[Path]:
    files = []
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if path.name.isidentifier() and path.name != "__pycache__" and not _is_not_code(path):
                files += _package_files(path)
        elif path.is_file() and not path.name.startswith("."):
            code = path.suffix in (".py", ".so", ".pyd")
            if code or path.stat().st_size <= LARGEST_DATA_FILE:
                files.append(path)
    return files


def _is_not_code(folder: Path) -> bool:
    """A virtual environment, a study's store, or a link that leads in a circle."""
    marked = any((folder / name).exists() for name in ("pyvenv.cfg", "journal.arrows"))
    return marked or folder.parent.resolve().is_relative_to(folder.resolve())


def _imports_of_file(file: Path) -> Iterator[str]:
    if file.suffix != ".py":
        return
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module


def _installed(path: Path) -> bool:
    packaged = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(packaged) or any(path.is_relative_to(home) for home in _library_homes())


@cache
def _library_homes() -> list[str]:
    return [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), *site.getsitepackages()]
