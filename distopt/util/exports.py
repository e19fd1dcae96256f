"""Writes a file that a user has named, without losing what is in it already."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distopt.errors import DistoptError, InputError
from distopt.util.files import replacing

_MILLISECOND = 10**6  # nanoseconds


def require_replaceable(path: Path, is_spare: Callable[[Path], bool] = lambda _: False) -> None:
    """Refuses a file unless it is empty, is as `exporting` left it, or holds nothing that
    `is_spare` would miss."""
    with suppress(OSError, ValueError):  # one that cannot be read is not known to be ours
        if not path.is_file() or not (about := path.stat()).st_size:
            return
        if about.st_mtime_ns % _MILLISECOND == _checksum(path) or is_spare(path):
            return
    raise InputError(
        f"Cannot write {path}: it holds something that distopt did not put there, and which would "
        "be lost. Choose another name, or replace it with --force (in Python, force=True)."
    )


@contextmanager
def exporting(path: Path, failure: type[DistoptError] = DistoptError) -> Iterator[Path]:
    """Yields a file to write, which then becomes `path`, or what that links to.

    A CSV file has no place for a checksum, so that goes below the millisecond of its time stamp.
    """
    target = Path(os.path.realpath(path))
    try:
        if path.exists() and not (
            target.is_file() and all(os.access(p, os.W_OK) for p in (target, target.parent))
        ):
            yield path  # a pipe, or a file that may only be written in place, or not at all
        else:
            with replacing(target) as draft:
                yield draft
        with suppress(OSError):
            if target.is_file():
                stamp = target.stat().st_mtime_ns // _MILLISECOND * _MILLISECOND + _checksum(target)
                os.utime(target, ns=(stamp, stamp))
    except OSError as error:
        raise failure(f"Cannot write {path}: {error.strerror or error}.") from None


def _checksum(path: Path) -> int:
    """It is never 0, which is what a filesystem with a coarse clock would report."""
    with path.open("rb") as file:
        return 1 + int(hashlib.file_digest(file, "sha256").hexdigest(), 16) % (_MILLISECOND - 1)
