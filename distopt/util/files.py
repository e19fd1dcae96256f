"""Writing that survives a full disk or a cut in power."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path, *, private: bool = False, durable: bool = True) -> Iterator[Path]:
    """Yields an empty file with the same suffix, which takes the place of `path` once it is whole.

    A link at `path` is replaced, and never followed. The file keeps the mode of the one that it
    replaces, unless it is `private` to its owner. One that is not `durable` may be lost to a cut in
    power, and is quicker to write.
    """
    draft = path.with_name(f".distopt-{secrets.token_hex(4)}{path.suffix}")
    try:
        draft.touch(0o600 if private else 0o666, exist_ok=False)
        with suppress(OSError):
            if not private and stat.S_ISREG(mode := path.lstat().st_mode):
                draft.chmod(stat.S_IMODE(mode) | stat.S_IRUSR | stat.S_IWUSR)
        yield draft
        if durable:
            with draft.open("r+b") as file:  # some filesystems report a full disk only now
                flush_to_disk(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    if durable:
        sync_folder(path.parent)


def flush_to_disk(descriptor: int) -> None:
    """On macOS, `fsync` leaves the data in the drive's own cache."""
    with suppress(ImportError, OSError):  # not every filesystem has the stronger one
        import fcntl

        if command := getattr(fcntl, "F_FULLFSYNC", None):
            fcntl.fcntl(descriptor, command)
            return
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    with suppress(OSError):  # not every filesystem can sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            flush_to_disk(descriptor)
        finally:
            os.close(descriptor)
