"""Finds what `"module:name"` refers to, with the study's folder first on the path."""

import re
import sys
import traceback
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from distopt.errors import InputError, unknown

_REFERENCE = re.compile(r"(?:(?P<file>[^:]+)\.py|(?P<module>\w+(?:\.\w+)*)):(?P<name>\w+(\.\w+)*)")


def is_reference(value: object) -> bool:
    return isinstance(value, str) and _REFERENCE.fullmatch(value) is not None


def resolve(reference: str, folder: Path) -> Any:
    if not (parts := _REFERENCE.fullmatch(reference)):
        raise InputError(
            f'Write "module:name", such as "model:simulate" for the function simulate in '
            f"model.py, not {reference!r}."
        )
    module = parts["module"]
    if module is None:
        file = (folder / parts["file"]).resolve()
        folder, module = file.parent, file.name
    found = _import(module, folder)
    for name in parts["name"].split("."):
        if not hasattr(found, name):
            public = [n for n in dir(found) if n[0] != "_" and callable(getattr(found, n))]
            raise unknown(f"name in {module!r}:", name, public)
        found = getattr(found, name)
    return found


def _import(module: str, folder: Path) -> Any:
    _unload_namesake(module.partition(".")[0], folder)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    invalidate_caches()
    try:
        return import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            beside = sorted(path.stem for path in folder.glob("*.py"))
            hint = f" {unknown('module', module, beside)}" if beside else ""
            raise InputError(f"There is no {module}.py in {folder}.{hint}") from None
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = traceback.format_list([f for f in frames if "importlib" not in f.filename])
        trace = "".join([*own, *traceback.format_exception_only(error)]).rstrip()
        raise InputError(f"Importing {module!r} failed:\n{trace}") from error


def _unload_namesake(name: str, folder: Path) -> None:
    """Python would silently hand back another module of this name that it has already loaded."""
    file = folder / f"{name}.py"
    loaded = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    if not file.is_file() or name not in sys.modules or loaded == file:
        return
    if name in sys.stdlib_module_names or "site-packages" in loaded.parts:
        raise InputError(f"{file.name} has the name of one of Python's modules. Rename it.")
    del sys.modules[name]  # another study's
