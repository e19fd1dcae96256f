"""The journal: an Arrow IPC stream of records, one record batch for each write.

A record is an event's name and its data as JSON. Outputs differ from run to run and a choice
keeps its Python type, which fixed columns could not hold. Arrow's cost of reading a batch also
grows with its columns, and most batches have one row.
"""

import json
import os
import struct
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.errors import DistoptError, InputError
from distopt.store.batches import chunks

FORMAT = 1
Record = tuple[str, Any]

_SCHEMA = pa.schema(
    [("event", pa.string()), ("data", pa.string())], metadata={"distopt_format": str(FORMAT)}
)
_HEADER = _SCHEMA.serialize().to_pybytes()
_DAMAGE = (
    pa.ArrowException,
    struct.error,
    EOFError,
    OSError,
    ValueError,
    TypeError,
    AttributeError,
    OverflowError,
)
_to_json = json.JSONEncoder(separators=(",", ":")).encode


def encode(records: Sequence[Record]) -> bytes:
    """One record batch, as an IPC message."""
    columns = [_texts([e for e, _ in records]), _texts([_to_json(data) for _, data in records])]
    message: bytes = pa.RecordBatch.from_arrays(columns, schema=_SCHEMA).serialize().to_pybytes()
    return message


def decode(message: "bytes | pa.Message") -> list[Record]:
    batch = pa.ipc.read_record_batch(message, _SCHEMA)
    batch.validate(full=True)
    events, texts = (column.to_pylist() for column in batch.columns)
    return _records(events, ",".join(texts).encode())


class Reader:
    """Goes through the whole records of a journal. It takes no lock, so it holds nobody up."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content = path.read_bytes()
        self.end = 0  # of the last whole batch so far

    @property
    def rest(self) -> bytes:
        """After the reading: what a crash cut short, or a writer has yet to finish."""
        return self._content[self.end :]

    def __iter__(self) -> Iterator[Record]:
        if _HEADER.startswith(self._content.rstrip(b"\0")):  # cut within the header
            return
        source = pa.BufferReader(self._content)
        self._read_header(source)
        self.end = source.tell()
        with suppress(*_DAMAGE):
            for events, texts, end in chunks(self._content, self.end, _SCHEMA):
                yield from _records(map(bytes.decode, events), b",".join(texts))
                self.end = end
        # From where that quick way gave up, Arrow itself judges each batch.
        source.seek(self.end)
        with suppress(*_DAMAGE):
            while True:
                yield from decode(pa.ipc.read_message(source))
                self.end = source.tell()

    def _read_header(self, source: pa.BufferReader) -> None:
        try:
            version = int(pa.ipc.open_stream(source).schema.metadata[b"distopt_format"])
        except (*_DAMAGE, KeyError):
            raise InputError(f"{self._path} is not a journal of distopt.") from None
        if version > FORMAT:
            raise DistoptError(
                f"{self._path} has format {version}, and this distopt reads up to {FORMAT}. "
                "Upgrade distopt-ray."
            )


class Writer:
    """Appends after the first `end` bytes. The caller holds the store's lock."""

    def __init__(self, path: Path, end: int) -> None:
        self._file = path.open("ab", buffering=0)
        self._file.truncate(end)
        self._end = end

    def append(self, records: Sequence[Record], durable: bool) -> None:
        """What is not `durable` outlives the process at once, and the machine with the next."""
        message = memoryview((b"" if self._end else _HEADER) + encode(records))
        written = 0
        try:
            while written < len(message):
                written += self._file.write(message[written:])
            if durable:
                os.fsync(self._file.fileno())
        except OSError:
            self._file.truncate(self._end)
            raise
        self._end += written

    def close(self) -> None:
        self._file.close()


def _records(events: Iterable[str], texts: bytes) -> list[Record]:
    """`texts` are joined by commas."""
    from pydantic_core import from_json

    try:
        data = from_json(b"[%b]" % texts)  # three times as fast as `json`
    except ValueError:
        data = json.loads(b"[%b]" % texts)  # takes the lone surrogates that a file name may hold
    return list(zip(events, data, strict=True))


def _texts(texts: list[str]) -> pa.Array:
    """From ASCII. `pa.array` would import pandas, which doubles the time to start a worker."""
    offsets = array("i", accumulate(map(len, texts), initial=0))
    content = pa.py_buffer("".join(texts).encode("ascii"))
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), content)
