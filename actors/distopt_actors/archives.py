"""A working folder as bytes, for its way from a node to the store."""

import io
import tarfile
from pathlib import Path

MOST_BYTES = 256 * 2**20  # of one message


def pack(folder: Path) -> tuple[bytes, list[str]] | None:
    """Gives an archive, and the files that did not fit, which are empty there."""
    if not folder.exists():
        return None
    buffer, left_out = io.BytesIO(), []
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for path in [folder, *sorted(folder.rglob("*"))]:
            if not (entry := archive.gettarinfo(path, str(path.relative_to(folder.parent)))):
                continue  # a socket
            if entry.size and buffer.tell() + entry.size > MOST_BYTES:
                entry.size, entry.mode = 0, entry.mode | 0o200
                left_out.append(entry.name)
            with path.open("rb") if entry.size else io.BytesIO() as file:
                archive.addfile(entry, file)
    return buffer.getvalue(), left_out


def piece(path: Path, start: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(MOST_BYTES)


def unpack(archive: bytes, root: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
        # Filters came with Python 3.11.4. Before that, this attribute means nothing.
        opened.extraction_filter = getattr(tarfile, "tar_filter", None)
        opened.extractall(root)
