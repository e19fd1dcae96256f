"""The start of a journal: an Arrow schema that names the format, where every release looks."""

import re
from pathlib import Path
from zlib import crc32

import pyarrow as pa

from distopt.errors import DistoptError
from distopt.store.batches import SCHEMA

FORMAT = 2
LONGEST = 2**16  # bytes that hold the header of any format
_CHECKSUM, _BLANK = re.compile(rb"crc32:[0-9a-f]{8}"), b"crc32:00000000"


def _sealed(header: bytes) -> bytes:
    return _CHECKSUM.sub(b"crc32:%08x" % crc32(_CHECKSUM.sub(_BLANK, header)), header)


HEADER = _sealed(
    SCHEMA.with_metadata({"distopt_format": str(FORMAT), "checksum": _BLANK})
    .serialize()
    .to_pybytes()
)


def read_header(path: Path, content: bytes) -> tuple[int | None, int]:
    """The format, and where the header ends; None and 0 if it is damaged or is none.

    A later format is refused.
    """
    source = pa.BufferReader(content)
    try:
        schema = pa.ipc.open_stream(source).schema
        version, names = int(schema.metadata[b"distopt_format"]), schema.names
    except (pa.ArrowException, OSError, ValueError, TypeError, KeyError):
        return None, 0
    header = content[: source.tell()]
    if version > FORMAT:
        raise DistoptError(
            f"{path} has format {version}, and this distopt reads up to {FORMAT}. "
            f"Upgrade distopt-ray.{_doubt(header)}"
        )
    if version == 1 and names == ["event", "data"]:
        return 1, len(header)
    if version == FORMAT and _CHECKSUM.search(header) and _sealed(header) == header:
        return FORMAT, len(header)
    return None, 0


def _doubt(header: bytes) -> str:
    """The format's own digit may be what is damaged. To write there on a guess would be worse."""
    pairs = enumerate(zip(header, HEADER, strict=False))
    differences = [at for at, (found, ours) in pairs if found != ours]
    if len(differences) != 1:
        return ""
    return (
        " If no later release has written it, it is damaged: the byte at offset "
        f"{differences[0]} should be the digit {FORMAT}, and putting that back restores it."
    )
