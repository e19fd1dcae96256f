"""Which files, folders and links a command takes along, and under which names."""

import os
import posixpath
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from distopt.errors import InputError, unknown

LARGEST = 256 * 2**20  # bytes, of all of a command's files together
MOST_FILES = 10_000


class Listing:
    """A link stays one if what it points to comes along, or is yet to be made. Any other is
    replaced by a copy, since a worker may not see the user's disk, and must not write on it."""

    def __init__(self, folder: Path, templates: Sequence[str], files: Sequence[str]) -> None:
        self.files: dict[str, Path] = {}
        self.folders: dict[str, Path] = {}
        self.links: dict[str, str] = {}
        self.templates: set[str] = set()
        self._bytes = 0
        self._open_links: deque[tuple[str, Path]] = deque()  # yet to be kept or copied
        for kind, entries in (("file", files), ("template", templates)):
            for entry in entries:
                for name, path in _matches(folder, entry, kind):
                    added = self._add(name, path)
                    self.templates.update(added if kind == "template" else ())
        # The name under which each original arrives, for a link to point to.
        self._names = {path.resolve(): name for name, path in self.folders.items()}
        self._names |= {path: name for name, path in self.files.items()}
        self._names |= {self.files[name].resolve(): name for name in sorted(self.templates)}
        self._names.setdefault(folder, ".")  # the folder of an attempt stands for the study's
        while self._open_links and self.fits:
            self._add_link(*self._open_links.popleft())

    @property
    def fits(self) -> bool:
        return max(len(self.files), len(self.folders)) <= MOST_FILES and self._bytes <= LARGEST

    def end_of(self, name: str) -> str:
        """Where a path in the folder of an attempt leads, past any links."""
        end = ""
        for part in Path(name).parts:
            end = posixpath.normpath(posixpath.join(end, part))
            if end in self.links:
                end = posixpath.normpath(posixpath.join(posixpath.dirname(end), self.links[end]))
        return end

    def _add(self, name: str, path: Path) -> list[str]:
        """Adds it with all that it holds, and returns the names of the files among that."""
        added, waiting = [], [(name, path)]
        while waiting and self.fits:
            name, item = waiting.pop()
            if linked := item.is_symlink() and item is not path:
                self._open_links.append((name, item))
            if item.is_file():
                if name in self.files and not item.samefile(self.files[name]):
                    raise InputError(f"{item} and {self.files[name]} would both become {name}.")
                self._bytes += 0 if name in self.files else item.stat().st_size
                self.files[name] = item
                added.append(name)
            elif item.is_dir() and not linked:
                self.folders[name] = item
                inside = islice(item.glob("*"), MOST_FILES + 1)
                waiting += [(Path(name, child.name).as_posix(), child) for child in inside]
        return added

    def _add_link(self, name: str, path: Path) -> None:
        target, home = Path(os.path.realpath(path)), posixpath.dirname(name) or "."
        if name in self.templates or name in self.folders:  # it is listed itself
            return
        holds_template = any(template.startswith(f"{name}/") for template in self.templates)
        if target in self._names and not holds_template:
            self.links[name] = posixpath.relpath(self._names[target], home)
        elif not path.exists():
            text = str(path.readlink())
            if is_inside(posixpath.join(home, text)):  # else all runs would write the one file
                self.links[name] = text
        elif target.is_dir():
            self._names.setdefault(target, name)
            for added in self._add(name, target):
                if self._names.get(self.files[added], added) != added:  # perhaps a template
                    self._open_links.append((added, self.files[added]))


def is_inside(path: str) -> bool:
    """Whether a path stays within the folder that it starts from."""
    return not Path(path).is_absolute() and os.path.normpath(path).split(os.sep)[0] != ".."  # noqa: PTH206


def _matches(folder: Path, entry: str, kind: str) -> Iterator[tuple[str, Path]]:
    """A file, folder or wildcard keeps its relative path; one from elsewhere keeps its name."""
    entry = str(Path(entry).expanduser())
    given = Path(os.path.normpath(folder / entry))
    root = Path(given.anchor)
    matches = [given] if given.exists() else sorted(root.glob(str(given.relative_to(root))))
    if not matches:
        beside = sorted(path.name for path in islice(given.parent.glob("*"), 30))
        hint = f" {unknown('file', given.name, beside)}" if beside else ""
        raise InputError(f"The {kind} {entry!r} is missing from {given.parent}.{hint}")
    for match in matches:
        yield match.relative_to(folder if is_inside(entry) else match.parent).as_posix(), match
