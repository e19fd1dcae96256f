"""Digests of a simulator's parts, to tell what has changed before a study is resumed.

A part has several digests where it can be the same in several ways: as it is, or but for the
machine, the job and the folder. It has changed if none of them is as before.
"""

import hashlib
import linecache
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import psutil

from distopt.simulators.shipping.bytecode import code_facts
from distopt.simulators.shipping.digest import ProcessMask
from distopt.simulators.shipping.environment import Environment, describes_machine, is_input
from distopt.simulators.shipping.own_modules import imported_beside, named_files, own_files
from distopt.simulators.shipping.reach import Reach

MOST_TEXTS = 20_000  # that are tried as the names of files
MOST_READ = 2**27  # bytes of one file; of the rest, only the size counts
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/run/")
_PROGRAMS = ("/usr/", "/bin/", "/sbin/", "/lib", "/opt/", "/nix/", sys.prefix, sys.base_prefix)


class Fingerprint(TypedDict):
    parts: dict[str, list[str]]
    code: dict[str, list[str]]
    python: str  # code can be compared only under the same version
    files: dict[str, list[Any]]  # the digest of each, and when it was last written


def fingerprint(simulator: Any, settings: Mapping[str, Any] | None = None) -> Fingerprint:
    settings = settings or {}
    roots = {"its form or arguments": simulator, "which settings it has": sorted(settings)}
    reach = Reach(roots | {f"the setting {name!r}": value for name, value in settings.items()})
    sources = [*map(str, reach.sources), getattr(sys.modules["__main__"], "__file__", "")]
    words = set(re.findall(r"\w+", "".join(chain(*map(linecache.getlines, sources)))))
    read = set() if reach.uses.read.isdisjoint(["environ", "getenv"]) else reach.texts
    inputs = set(filter(is_input, os.environ))
    sent = (read | (words & Environment.here(set()).changed.keys())) & inputs
    reach.roots["which environment variables are set"] = sorted(read & inputs)
    reach.roots |= {f"${name}": os.environ[name] for name in sent}
    reach.walk(lambda value: value)
    files = _files(reach)
    parts = {name: [_short(d for _, d in found)] for name, found in reach.values.items()}
    reach.walk(_Portable(reach, files))
    for name, found in reach.values.items():
        parts[name].append(_short(digest for _, digest in found))
    for fact, own in _machine_facts(words):
        for name, ((value, _), *others) in reach.values.items():
            plain = not others and isinstance(value, int | str | None)
            parts[name] += [fact] * (plain and str(value or 0) == str(own or 0))
    code = {name: [_short(chain(*map(code_facts, own)))] for name, own in reach.code.items()}
    for name, source in reach.imported.items():  # of a loaded one, only what is reached counts
        loaded = ["loaded"] * (name in sys.modules)
        code[f"the module {name}"] = [_short(code_facts(source)), *loaded]
    return Fingerprint(
        parts={name: [*dict.fromkeys(digests)] for name, digests in parts.items()},
        code=code,
        python=str(sys.implementation.cache_tag),
        files={name: _content(paths) for name, paths in files.items()},
    )


def changes(before: Fingerprint, now: Fingerprint, ran: tuple[float, float]) -> list[str]:
    """Names what differs. A file that was written while the last call `ran` is an output."""
    old = before["parts"] | (before["code"] if before["python"] == now["python"] else {})
    new = now["code"] | now["parts"]
    parts = [name for name in new if name in old and set(new[name]).isdisjoint(old[name])]
    inputs = carried_on(before, now, ran)["files"]
    files = [name for name in inputs if inputs[name][0] != now["files"].get(name, inputs[name])[0]]
    return [*(name.removeprefix("imported ") for name in parts), *(f"the file {n}" for n in files)]


def carried_on(before: Fingerprint, now: Fingerprint, ran: tuple[float, float]) -> Fingerprint:
    """Gives what the next call is held against. A file that has appeared is an output too."""
    new = {name: own for name, own in now["files"].items() if own != before["files"].get(name)}
    written = {name for name, (_, time) in new.items() if ran[0] <= time <= ran[1]}
    code = before["code"] if before["python"] == now["python"] else {}
    return Fingerprint(
        parts=before["parts"] | now["parts"],
        code=code | now["code"],
        python=now["python"],
        files={name: own for name, own in before["files"].items() if name not in written},
    )


class _Portable(ProcessMask):
    """Also blanks the last digits, in which two processors may differ, and where a file is."""

    def __init__(self, reach: Reach, files: Mapping[str, set[Path]]) -> None:
        folders = {str(Path.cwd()): "<folder>", sys.prefix: "<python>", sys.executable: "<python>"}
        for up in (2, 1, 0):
            above = (file.parents[up] for file in reach.sources if len(file.parents) > up)
            folders |= dict.fromkeys(map(str, above), "<folder>" + "/.." * up)
        named = {str(path): name for name, paths in files.items() for path in paths}
        super().__init__(folders | dict(islice(named.items(), 100)))

    def __call__(self, value: Any) -> Any:
        if isinstance(value := super().__call__(value), float):
            return float(f"{value:.12g}")
        if isinstance(value, np.ndarray) and value.dtype == float:
            return (value.view(np.int64) + 2**20) >> 21
        return value


def _machine_facts(words: Set[str]) -> Iterator[tuple[str, object]]:
    """Gives those that the user's files have the `words` for, such as the number of cores."""
    for name in filter(describes_machine, words - {"_", "SLURM_ARRAY_TASK_ID"}):
        yield name, os.environ.get(name)
    if "cpu_count" in words:
        yield "cpu_count", os.cpu_count()
    if "sched_getaffinity" in words and hasattr(os, "sched_getaffinity"):
        yield "sched_getaffinity", len(os.sched_getaffinity(0))


def _files(reach: Reach) -> dict[str, set[Path]]:
    """Finds the files that its texts name, and those that go along with its packages."""
    texts = sorted(text for text in reach.texts if len(text) < 1000)[:MOST_TEXTS]
    words = {word for text in texts for word in (text, *text.split())}  # as of a shell line
    homes = {Path.cwd(), *(file.parent for file in reach.sources)}
    folders = set(filter(os.path.isdir, (home / text for home in homes for text in texts)))
    found = {file for package in own_files(reach.modules)[0].values() for file in package}
    found = {file for file in found if file.suffix not in (".py", ".md", ".rst")}
    found |= {file for home in homes for file in named_files(texts, home)}
    found |= {*filter(os.path.isfile, (home / word for home in homes | folders for word in words))}
    found |= {module for file in found for module in imported_beside(file, reach.sources)}
    with suppress(psutil.Error):  # logs, such as the job's own
        opened = psutil.Process().open_files()
        logs = {file.path for file in opened if getattr(file, "mode", "") in ("w", "a")}
        found = {file for file in found if os.path.realpath(file) not in logs}
    files = defaultdict(set)
    for file in {Path(os.path.normpath(file)) for file in found} - reach.sources:
        inside = [str(file.relative_to(home)) for home in homes if home in file.parents]
        installed = str(file).startswith(_PROGRAMS) and os.access(file, os.X_OK)
        in_project = inside and Path(sys.prefix) not in file.parents
        if in_project or not (installed or str(file).startswith(_SYSTEM)):
            files[min(inside, key=len, default=file.name)].add(file)
    return files


def _content(paths: set[Path]) -> list[Any]:
    digests, written = set(), 0.0
    for path in paths:
        with suppress(OSError), path.open("rb") as file:
            about = os.fstat(file.fileno())
            digests.add(f"{about.st_size} {hashlib.sha256(file.read(MOST_READ)).hexdigest()}")
            written = max(written, about.st_mtime)
    return [_short(sorted(digests)), written]


def _short(facts: Any) -> str:
    return hashlib.sha256("\n".join(facts).encode(errors="replace")).hexdigest()[:16]
