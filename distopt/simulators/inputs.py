"""A command's input files, held as bytes, because a worker may not see the user's disk."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from distopt.errors import InputError, unknown
from distopt.simulators.template import Template, Values
from distopt.util.text import encoding_of

LARGEST = 256 * 2**20  # bytes, of all of a command's files together
MOST_FILES = 10_000


@dataclass(frozen=True)
class InputFile:
    name: str  # its path in the folder of an attempt
    data: bytes
    executable: bool
    is_template: bool

    @cached_property
    def _encoding(self) -> str:
        return encoding_of(self.data)

    @cached_property
    def template(self) -> Template:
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
        path.write_bytes(self.filled(values))
        if self.executable:
            path.chmod(0o755)


def gather(folder: Path, templates: Iterable[str], files: Iterable[str]) -> list[InputFile]:
    """Reads the files. A template replaces its own plain copy within a listed folder."""
    sources: dict[str, tuple[Path, bool]] = {}
    for kind, entries in (("file", files), ("template", templates)):
        for entry in entries:
            for name, path in islice(_expanded(folder, entry, kind), MOST_FILES + 1):
                if name in sources and not path.samefile(sources[name][0]):
                    raise InputError(f"{path} and {sources[name][0]} would both become {name}.")
                sources[name] = (path, kind == "template")
    if len(sources) > MOST_FILES or sum(p.stat().st_size for p, _ in sources.values()) > LARGEST:
        raise InputError(
            f"A command may carry at most {MOST_FILES} files and {LARGEST // 2**20} MB. Put larger "
            "ones where every worker can read them, and refer to them by their absolute path."
        )
    try:
        return [
            InputFile(name, path.read_bytes(), bool(path.stat().st_mode & 0o100), is_template)
            for name, (path, is_template) in sorted(sources.items())
        ]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None


def is_inside(path: str) -> bool:
    """Whether a path stays within the folder that it starts from."""
    return not Path(path).is_absolute() and os.path.normpath(path).split(os.sep)[0] != ".."  # noqa: PTH206


def _expanded(folder: Path, entry: str, kind: str) -> Iterator[tuple[str, Path]]:
    """A file, folder or wildcard keeps its relative path; one from elsewhere keeps its name."""
    entry = str(Path(entry).expanduser())
    given = Path(os.path.normpath(folder / entry))
    matches = [given] if given.exists() else sorted(Path("/").glob(str(given).lstrip("/")))
    if not matches:
        beside = sorted(path.name for path in islice(given.parent.glob("*"), 30))
        hint = f" {unknown('file', given.name, beside)}" if beside else ""
        raise InputError(f"The {kind} {entry!r} is missing from {given.parent}.{hint}")
    for match in matches:
        start = folder if is_inside(entry) else match.parent
        for path in match.rglob("*") if match.is_dir() else [match]:
            if path.is_file():
                yield path.relative_to(start).as_posix(), path
