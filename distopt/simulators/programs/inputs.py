"""A command's input files, held as bytes, because a worker may not see the user's disk."""

import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse
from pathlib import Path, PurePosixPath

from distopt.errors import InputError
from distopt.simulators.programs.listing import LARGEST, MOST_FILES, Listing
from distopt.simulators.programs.template import Template, Values
from distopt.util.text import encoding_of


@dataclass(frozen=True)
class InputFile:
    name: str  # its path in the folder of an attempt
    data: bytes
    mode: int
    is_template: bool
    changed: int | None = None  # in nanoseconds; `make` and its like go by it

    @cached_property
    def _encoding(self) -> str:
        return encoding_of(self.data)

    @cached_property
    def template(self) -> Template:
        if b"{\0{" in self.data and not self._encoding.startswith(("utf-16", "utf-32")):
            raise InputError(
                f"The template {self.name!r} is UTF-16 without a byte-order mark. Save it as UTF-8."
            )
        # Bytes that the encoding does not know come back out as they went in.
        errors = "surrogateescape" if "\n".encode(self._encoding) == b"\n" else "strict"
        try:
            return Template(self.data.decode(self._encoding, errors), self.name)
        except UnicodeError:
            raise InputError(f"The template {self.name!r} is not text.") from None

    def filled(self, values: Values) -> bytes:
        if not self.is_template:
            return self.data
        try:
            return self.template.fill(values).encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            raise InputError(
                f"{self.name} is saved as {self._encoding}, which cannot hold "
                f"{error.object[error.start : error.end]!r}. Save it as UTF-8."
            ) from None

    def write(self, workdir: Path, values: Values) -> None:
        path = workdir / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, self.mode), "wb") as file:
            file.write(self.filled(values))
        if self.changed is not None and not self.is_template:
            os.utime(path, ns=(self.changed, self.changed))


@dataclass(frozen=True)
class Inputs:
    """All that the folder of an attempt starts with, by its path there."""

    files: Sequence[InputFile]
    folders: Mapping[str, int]  # the mode of each, parents first
    links: Mapping[str, str]  # what each points to; one to a file is also among `files`
    withheld: Set[str]  # results of a run by hand

    @cached_property
    def written(self) -> list[InputFile]:
        return [f for f in self.files if f.name not in self.withheld and not self._linked(f.name)]

    def _linked(self, name: str) -> bool:
        return any(str(part) in self.links for part in (name, *PurePosixPath(name).parents))

    def write(self, workdir: Path, values: Values) -> None:
        for name in filterfalse(self._linked, self.folders):
            (workdir / name).mkdir(self.folders[name] | 0o700, parents=True, exist_ok=True)
        for file in self.written:
            file.write(workdir, values)
        for name, target in self.links.items():
            if not os.path.lexists(workdir / name):
                (workdir / name).parent.mkdir(parents=True, exist_ok=True)
                (workdir / name).symlink_to(target)


def gather(
    folder: Path, templates: Sequence[str], files: Sequence[str], results: Iterable[str] = ()
) -> Inputs:
    """Reads the files. A template replaces its own plain copy within a listed folder.

    `results` are the files that outputs are read from. One is copied only if it is listed itself.
    """
    listing = Listing(folder, templates, files)
    if not listing.fits:
        raise InputError(
            f"A command may carry at most {MOST_FILES} files and {LARGEST // 2**20} MB, with all "
            "that their links lead to. Put larger ones where every worker can read them, and refer "
            "to them by their absolute path, or let the command make the link: `ln -s /data/mesh "
            "case/ && solver`. The solver must then not write there."
        )
    try:
        read = [
            InputFile(
                name,
                path.read_bytes(),
                _mode(path, folder),
                name in listing.templates,
                path.stat().st_mtime_ns,
            )
            for name, path in sorted(listing.files.items())
        ]
        folders = {name: _mode(path, folder) for name, path in sorted(listing.folders.items())}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    wanted = {*listing.templates, *map(posixpath.normpath, files)}
    stale = set(map(listing.end_of, results)) - wanted
    withheld = frozenset(stale & listing.files.keys())
    return Inputs(read, folders, dict(sorted(listing.links.items())), withheld)


def _mode(path: Path, study: Path) -> int:
    """What a private folder kept from other users stays so in its copy."""
    mode = path.stat().st_mode & 0o777
    for parent in path.resolve().parents:
        if not study.is_relative_to(parent):
            passable = parent.stat().st_mode
            mode &= 0o700 | (passable & 0o010) * 7 | (passable & 0o001) * 7
    return mode
