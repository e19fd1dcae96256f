"""Digests of a simulator's parts, to tell what has changed before a study is resumed.

A part has several digests where it can be the same in several ways: as it is, or but for the
machine, the job and the folder. It has changed if none of them is as before.
"""

import hashlib
import linecache
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from distopt.simulators.shipping.bytecode import code_facts
from distopt.simulators.shipping.digest import ProcessMask, process_start
from distopt.simulators.shipping.environment import Environment, describes_machine, is_input
from distopt.simulators.shipping.reach import Reach
from distopt.simulators.shipping.reached_files import reached_files

MOST_READ = 2**27  # bytes of one file; of the rest, only the size counts
MOST_MASKED = 2**16  # bytes of a file that the script has just written, perhaps with the time


class File(TypedDict):
    digests: list[str]
    written: float  # when
    paths: list[str]


class Fingerprint(TypedDict):
    parts: dict[str, list[str]]
    code: dict[str, list[str]]
    python: str  # code can be compared only under the same version
    files: dict[str, File]


class Call(NamedTuple):
    """Tells which files are outputs of the last call: those that were written while it ran."""

    began: float
    ended: float
    written: Collection[str] = ()  # as found at its end, since the script may write them again


def fingerprint(simulator: Any, settings: Mapping[str, Any] | None = None) -> Fingerprint:
    settings = settings or {}
    roots = {"its form or arguments": simulator, "which settings it has": sorted(settings)}
    reach = Reach(roots | {f"the setting {name!r}": value for name, value in settings.items()})
    sources = {*map(str, reach.sources), getattr(sys.modules["__main__"], "__file__", "")}
    source = "".join(chain(*map(linecache.getlines, sources)))
    words = set(re.findall(r"\w+", source))
    read = set() if reach.uses.read.isdisjoint(["environ", "getenv"]) else reach.texts
    inputs = {name for name, value in os.environ.items() if is_input(name, value)}
    sent = (read | (words & Environment.here(set()).changed.keys())) & inputs
    reach.roots["which environment variables are set"] = sorted(read & inputs)
    reach.roots |= {f"${name}": os.environ[name] for name in sent}
    reach.walk(lambda value: value)
    files = reached_files(reach, source)
    parts = {name: [_short(d for _, d in found)] for name, found in reach.values.items()}
    reach.walk(portable := _Portable(reach, files, words))
    facts, unordered = dict(_machine_facts(words)), _unordered(source)
    for name, found in reach.values.items():
        parts[name].append(_short(digest for _, digest in found))
        value = found[0][0] if len(found) == 1 else found
        if isinstance(value, int | str | None):
            parts[name] += [fact for fact, own in facts.items() if str(value or 0) == str(own or 0)]
        elif isinstance(value, list | tuple) and name in unordered:
            parts[name].append(_short(sorted(map(reach.of, value))))
    code = {name: [_short(chain(*map(code_facts, own)))] for name, own in reach.code.items()}
    for name, module in reach.imported.items():  # of a loaded one, only what is reached counts
        loaded = ["loaded"] * (name in sys.modules)
        code[f"the module {name}"] = [_short(code_facts(module)), *loaded]
    for name in () if reach.code else [*files]:  # a command's runs never write its programs
        if name.endswith((".py", ".sh")) or all(map(shutil.which, files[name])):
            parts[f"the program {name}"] = _file(files.pop(name), portable)["digests"]
    return Fingerprint(
        parts={name: [*dict.fromkeys(digests)] for name, digests in parts.items()},
        code=code,
        python=str(sys.implementation.cache_tag),
        files={name: _file(paths, portable) for name, paths in files.items()},
    )


def changes(before: Fingerprint, now: Fingerprint, last: Call) -> list[str]:
    """Names what differs."""
    old = before["parts"] | (before["code"] if before["python"] == now["python"] else {})
    new = now["code"] | now["parts"]
    parts = [name for name in new if name in old and set(new[name]).isdisjoint(old[name])]
    for name, file in _inputs(before, now, last).items():
        if set(file["digests"]).isdisjoint(now["files"].get(name, file)["digests"]):
            parts.append(f"the file {name}")
    return [name.removeprefix("imported ") for name in parts]


def carried_on(before: Fingerprint, now: Fingerprint, last: Call) -> Fingerprint:
    """Gives what the next call is held against. A file that has appeared is an output too."""
    code = before["code"] if before["python"] == now["python"] else {}
    return Fingerprint(
        parts=before["parts"] | now["parts"],
        code=code | now["code"],
        python=now["python"],
        files=_inputs(before, now, last),
    )


def written_since(fingerprints: Iterable[Fingerprint], time: float) -> Iterator[str]:
    for name, file in chain(*(own["files"].items() for own in fingerprints)):
        with suppress(OSError):
            if max(time, file["written"]) < max(Path(p).stat().st_mtime for p in file["paths"]):
                yield name


def _inputs(before: Fingerprint, now: Fingerprint, last: Call) -> dict[str, File]:
    inputs = {}
    for name, old in before["files"].items():
        new = now["files"].get(name, old)
        rewritten = old["written"] != new["written"] and last.began <= new["written"] <= last.ended
        if not (rewritten or name in last.written):
            inputs[name] = old
    return inputs


class _Portable(ProcessMask):
    """Also blanks the last digits, in which two processors may differ, and where a file is."""

    def __init__(self, reach: Reach, files: Mapping[str, set[Path]], words: Set[str]) -> None:
        self._words = words  # of the source, so none is random
        folders = {str(Path.cwd()): "<folder>", sys.prefix: "<python>", sys.executable: "<python>"}
        for up in (2, 1, 0):
            above = (file.parents[up] for file in reach.sources if len(file.parents) > up)
            folders |= dict.fromkeys(map(str, above), "<folder>" + "/.." * up)
        named = {str(path): name for name, paths in files.items() for path in paths}
        super().__init__(folders | dict(islice(named.items(), 100)))

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str) and value in self._words:
            return value
        if isinstance(value := super().__call__(value), float):
            return float(f"{value:.12g}")
        if isinstance(value, np.ndarray) and value.dtype == float:
            return (value.view(np.int64) + 2**20) >> 21
        return value


def _machine_facts(words: Set[str]) -> Iterator[tuple[str, object]]:
    """Gives those that the user's files have the `words` for, such as the number of cores."""
    for name in filter(describes_machine, words - {"_", "SLURM_ARRAY_TASK_ID"}):
        yield name, os.environ.get(name)
    cores = {"cpu_count": os.cpu_count() or 1}
    if hasattr(os, "sched_getaffinity"):
        cores["sched_getaffinity"] = len(os.sched_getaffinity(0))
    for name in cores.keys() & words:
        yield from ((f"{name} - {n}", max(cores[name] - n, 1)) for n in range(5))
        yield from ((f"{name} // {n}", max(cores[name] // n, 1)) for n in range(2, 9))


def _unordered(source: str) -> set[str]:
    """Names the lists whose order is that of a set, unless the source looks at their order."""
    made = re.findall(r"\b(\w+) ?= ?(?:list|tuple)\((?:set\(|\{)", source)
    return {n for n in made if not re.search(rf"\b{n}(\[|\.index)|(zip|enumerate)\(.*{n}", source)}


def _file(paths: set[Path], mask: ProcessMask) -> File:
    exact, masked, written = set(), set(), 0.0
    for path in paths:
        with suppress(OSError), path.open("rb") as file:
            about, content = os.fstat(file.fileno()), file.read(MOST_READ)
            exact.add(digest := f"{about.st_size} {hashlib.sha256(content).hexdigest()}")
            fresh = about.st_mtime >= process_start() and about.st_size <= MOST_MASKED
            masked.add(mask(content.decode("latin-1")) if fresh else digest)
            written = max(written, about.st_mtime)
    digests = {_short(sorted(exact)), _short(sorted(masked))}
    return File(digests=sorted(digests), written=written, paths=sorted(map(str, paths)))


def _short(facts: Any) -> str:
    return hashlib.sha256("\n".join(facts).encode(errors="replace")).hexdigest()[:16]
