"""A working folder as bytes, for its way from a node to the store."""

import io
import tarfile
from pathlib import Path

MOST_BYTES = 256 * 2**20  # of one folder
TAIL_BYTES = 2**20  # of each file that does not fit


def pack(folder: Path) -> tuple[bytes, bool] | None:
    """The archive, and whether it is whole. Small files, such as logs and decks, go first."""
    if not folder.exists():
        return None
    links = [path for path in folder.rglob("*") if path.is_symlink()]
    others = [path for path in folder.rglob("*") if not path.is_symlink()]
    buffer, whole = io.BytesIO(), True
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for path in [folder, *filter(Path.is_dir, others), *links]:
            archive.add(path, str(path.relative_to(folder.parent)), recursive=False)
        for path in sorted(filter(Path.is_file, others), key=lambda path: path.stat().st_size):
            entry = archive.gettarinfo(path, str(path.relative_to(folder.parent)))
            with path.open("rb") as file:
                if buffer.tell() + entry.size > MOST_BYTES:
                    whole, tail = False, min(entry.size, TAIL_BYTES)
                    if buffer.tell() > 1.25 * MOST_BYTES:
                        break
                    file.seek(entry.size - tail)
                    entry.name, entry.size = f"{entry.name}.tail", tail
                archive.addfile(entry, file)
    return buffer.getvalue(), whole


def unpack(archive: bytes, root: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
        # Filters came with Python 3.11.4. Before that, this attribute means nothing.
        opened.extraction_filter = getattr(tarfile, "tar_filter", None)
        opened.extractall(root)
