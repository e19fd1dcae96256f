"""Writing that survives a full disk or a cut in power."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def flush_to_disk(descriptor: int) -> None:
    """On macOS, `fsync` leaves the data in the drive's own cache."""
    with suppress(ImportError, OSError):  # not every filesystem has the stronger one
        import fcntl

        if command := getattr(fcntl, "F_FULLFSYNC", None):
            fcntl.fcntl(descriptor, command)
            return
    os.fsync(descriptor)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write, with the same suffix, that takes the place of `path` once it is whole."""
    target = Path(os.path.realpath(path))
    exists = Path(path).exists()
    if exists and not (
        target.is_file() and all(os.access(p, os.W_OK) for p in (target, target.parent))
    ):
        yield Path(path)  # a pipe, or a file that may only be written in place, or not at all
        return
    draft = target.with_name(f".distopt-{secrets.token_hex(4)}{Path(path).suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:  # some filesystems report a full disk only now
            flush_to_disk(file.fileno())
        if exists:
            with suppress(OSError):
                shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
