"""Finds the files that a simulator may read, by the texts in its code and values."""

import os
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from distopt.simulators.shipping.digest import process_start
from distopt.simulators.shipping.own_modules import imported_beside, named_files, own_files
from distopt.simulators.shipping.reach import Reach

MOST_TEXTS = 20_000  # that are tried as the names of files
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/run/")
_PROGRAMS = ("/usr/", "/bin/", "/sbin/", "/lib", "/opt/", "/nix/", sys.prefix, sys.base_prefix)


def reached_files(reach: Reach, source: str) -> dict[str, set[Path]]:
    """Includes the data of its packages. `source` is the text of the script and the modules."""
    texts = sorted(text for text in reach.texts if len(text) < 1000)[:MOST_TEXTS]
    texts += [text.lstrip("/") for text in texts]  # as of f"{HERE}/mesh.txt"
    words = {word for text in texts for word in (text, *text.split())}  # as of a shell line
    homes = {Path.cwd(), *(file.parent for file in reach.sources)}
    folders = set(filter(os.path.isdir, (home / text for home in homes for text in texts)))
    found = {file for package in own_files(reach.modules)[0].values() for file in package}
    found = {file for file in found if file.suffix not in (".py", ".md", ".rst")}
    found |= {file for home in homes for file in named_files(texts, home)}
    found |= {file for home in homes for file in _named_in_parts(texts, home)}
    found |= {*filter(os.path.isfile, (home / word for home in homes | folders for word in words))}
    found |= {module for file in found for module in imported_beside(file, reach.sources)}
    # The script may save a plot beside the runs' files, after the call.
    saving = " ".join(line for line in source.splitlines() if re.search("save|write|to_csv", line))
    saved = set(re.findall(r"([\w.-]+)['\"]", saving)) - {Path(word).name for word in words}
    found -= {f for f in found if f.name in saved and f.stat().st_mtime < process_start()}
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


def _named_in_parts(texts: Collection[str], folder: Path) -> Iterator[Path]:
    """Finds those of `glob("*.dat")`, `f"{CASE}.dat"` and `f"load_{i}.dat"`."""
    starts = tuple(text for text in texts if re.fullmatch(r"\w+[_-]", text))
    for end in (text for text in {*texts} if re.fullmatch(r"[\w*]*\.[a-z]\w*", text, re.I)):
        for file in folder.glob(f"*{end.lstrip('*')}") if end[0] in "*._" else ():
            named = end[0] == "*" or file.name.startswith(starts)
            yield from [file] * (file.is_file() and (named or file.name[: -len(end)] in texts))
