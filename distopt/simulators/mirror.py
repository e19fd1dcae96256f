"""A folder that shows all that another holds, and keeps what is written in it until the end.

It begins as links, and copies of small files. Once something is to be written, it is deepened:
copies take the place of more links, in the folders below too.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

# The largest file that is copied, the bytes of all copies, and the entries of all folders that are.
SHALLOW = 2**16, 2**20, 0  # this is for native code, whose writing is not announced
DEEP = 2**24, 2**28, 5000
PREFIX = ".distopt-worker-"
_NOT_COPIED = {"pyvenv.cfg", "HEAD", "journal.arrows"}  # in an environment, in .git, in a store
_TABLES = ".csv", ".tsv"

Stamp = tuple[int, int]  # a file's size, and when it was changed
_LOG = 0, 0  # that of a file which starts empty, and is appended to


class Mirror:
    def __init__(
        self, shared: Path, spare: Path, at_exit: Callable[[Callable[[], None]], None]
    ) -> None:
        """`at_exit` is told how to `merge` it, again whenever that changes."""
        self.shared, self.own = shared, _beside(shared)
        self._folders = {Path(): set[str]()}  # those that are no links, with the names seen there
        self._seen: dict[Path, Stamp | None] = {}  # each original, when it was last mirrored
        self._copies: dict[Path, Stamp] = {}
        self._large: dict[Path, Stamp | None] = {}  # the originals that were too large to copy
        self._markers: dict[Path, Path] = {}  # each with its twin in `shared`
        self._kept_linked: set[Path] = set()
        self._largest, self._room, self._entries = SHALLOW
        self._deep = False
        self._announce = partial(at_exit, partial(merge, self.own, shared, self._copies, spare))
        self._announce()
        self.refresh()

    def deepen(self) -> None:
        if not self._deep:
            self._deep, (self._largest, self._room, self._entries) = True, DEEP
            self._seen = dict.fromkeys(self._seen)
            self.refresh()

    def refresh(self) -> bool:
        """Follows what has changed in `shared`, from the top down. Tells whether anything had."""
        changed, waiting = False, list(self._folders)
        for folder in waiting:
            with suppress(OSError):
                now = {path.name for path in (self.shared / folder).iterdir()}
                names, self._folders[folder] = now | self._folders[folder], now
                for name in sorted(names):
                    changed |= not name.startswith(PREFIX) and self._update(folder / name)
            waiting += list(self._folders)[len(waiting) :]
        if changed:
            self._announce()
        return changed

    def prepare(self, name: Path, flags: int) -> None:
        """A file is about to be opened with these flags. A marker or a lock is meant for others
        to see, so `shared` gets it at once."""
        own, original = self.own / name, self.shared / name
        changed = name.parent in self._folders and self._update(name)
        now = stamp(own)
        is_new_table = name.suffix in _TABLES and name not in self._seen  # it may have a header
        if flags & os.O_APPEND and (is_new_table or not (now and now[0])):
            changed, self._copies[name] = changed or self._copies.get(name) != _LOG, _LOG
        elif flags & os.O_CREAT and not flags & os.O_TRUNC and not now:
            os.close(os.open(original, os.O_CREAT | (flags & os.O_EXCL), 0o666))
            if (made := stamp(original)) and not made[0]:
                changed, self._markers[own] = True, original
                self._seen[name] = self._copies[name] = made
        if changed:
            self._announce()

    def remove_marker(self, path: Path) -> None:
        if path in self._markers:
            self._markers.pop(path).unlink()

    def share(self, name: Path, writes: bool) -> None:
        """A file that is also opened by its path in `shared` stays one file."""
        own, original = self.own / name, self.shared / name
        changed = own.is_file() and stamp(own) != self._copies.get(name)
        writes = writes and (own.parent.is_dir() or original.parent.is_dir())
        if (changed or writes) and own.resolve() == own:
            for path in (own, original):
                path.parent.mkdir(parents=True, exist_ok=True)
            if changed:
                shutil.move(own, original)
            own.unlink(missing_ok=True)
            own.symlink_to(original)
            self._kept_linked.add(name)

    def rewritten(self) -> Iterator[Path]:
        """Yields the originals that may have been written through a link. A log only grows."""
        for path, before in self._large.items():
            self._large[path] = now = stamp(path)
            if before and now and now != before and now[0] <= before[0]:
                yield path

    def _update(self, name: Path) -> bool:
        own, original = self.own / name, self.shared / name
        if (now := stamp(original)) == self._seen.get(name) or name in self._kept_linked:
            return False
        is_link = own.is_symlink() and own.readlink() == original
        is_copy = name in self._copies and stamp(own) == self._copies[name]
        is_new = name not in self._seen and not os.path.lexists(own)
        self._seen[name] = now
        if not now:
            del self._seen[name]
        if not (is_link or is_copy or is_new):  # what the worker has changed stays as it is
            return False
        with suppress(OSError):
            self._replace(name, now, is_link)
        return not is_link or not own.is_symlink()

    def _replace(self, name: Path, now: Stamp | None, is_link: bool) -> None:
        own, original, inside = self.own / name, self.shared / name, None
        if self._entries and original.is_dir() and os.access(original, os.R_OK):
            inside = {path.name for path in original.iterdir()}
        if not now:
            own.unlink(missing_ok=True)
        elif inside is not None and len(inside) < self._entries and not inside & _NOT_COPIED:
            own.unlink(missing_ok=True)
            own.mkdir()
            self._folders[name], self._entries = set(), self._entries - len(inside) - 1
        elif (
            original.is_file()
            and now[0] <= min(self._largest, self._room)
            and os.access(original, os.R_OK)
        ):
            draft = Path(shutil.copy2(original, self.own / PREFIX))
            self._room -= max(now[0], 2**14) * (name not in self._copies)
            self._copies[name] = stamp(draft) or now
            draft.replace(own)
        else:
            if self._deep and original.is_file():
                self._large.setdefault(original, now)
            if not is_link:
                own.unlink(missing_ok=True)
                own.symlink_to(original)


def merge(own: Path, shared: Path, copies: dict[Path, Stamp], spare: Path) -> None:
    """Moves what was written to `shared`, and removes the mirror. Of a file that has changed there
    too, this version goes to `spare`. After an error, the rest stays as it is."""
    import fcntl

    with suppress(OSError):  # one mirror at a time, until this process ends
        fcntl.flock(os.open(shared, os.O_RDONLY), fcntl.LOCK_EX)
    for folder, folders, files in os.walk(own):
        for path in (Path(folder, name) for name in folders + files):
            name = path.relative_to(own)
            original, copied = shared / name, copies.get(name)
            if path.name.startswith(PREFIX) or (path.is_symlink() and path.readlink() == original):
                continue
            if path.is_dir() and not path.is_symlink():
                original.mkdir(exist_ok=True)
            elif copied and stamp(path) == copied:
                continue
            elif copied and (copied == _LOG or _was_appended_to(path, original, copied[0])):
                _append(path, original, copied[0])
            elif stamp(original) in (None, copied):
                shutil.move(path, os.path.realpath(original))
            else:
                (spare / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, spare / name)
    shutil.rmtree(own)


def stamp(path: Path) -> Stamp | None:
    with suppress(OSError):
        return (about := path.stat()).st_size, about.st_mtime_ns
    return None


def _beside(shared: Path) -> Path:
    """Makes a folder there, or else inside it, or else a temporary one."""
    for home in (shared.parent, shared)[os.path.ismount(shared) :]:
        with suppress(OSError), tempfile.TemporaryDirectory(prefix=PREFIX, dir=home) as trial:
            Path(trial, "link").symlink_to(shared)  # not every filesystem has links
            return Path(tempfile.mkdtemp(prefix=PREFIX, dir=home))
    return Path(tempfile.mkdtemp(prefix=PREFIX)).resolve()


def _append(path: Path, original: Path, start: int) -> None:
    with path.open("rb") as source, original.open("a+b") as target:
        target.seek(0)
        if start or path.suffix not in _TABLES or source.readline() != target.readline():
            source.seek(start)  # else it goes on below the header that both have
        shutil.copyfileobj(source, target)


def _was_appended_to(path: Path, original: Path, size: int) -> bool:
    if not original.is_file():
        return False
    with path.open("rb") as ours, original.open("rb") as theirs:
        start = ours.read(size)
        return start.endswith(b"\n") and start == theirs.read(size)
