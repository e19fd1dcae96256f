"""The journal: an Arrow IPC stream of records, one record batch for each write.

A record is an event's name and its data as JSON. Outputs differ from run to run and a choice
keeps its Python type, which fixed columns could not hold. Arrow's cost of reading a batch also
grows with its columns, and most batches have one row.
"""

import json
import os
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.errors import DistoptError, InputError

FORMAT = 1
Record = tuple[str, Any]

_SCHEMA = pa.schema(
    [("event", pa.string()), ("data", pa.string())], metadata={"distopt_format": str(FORMAT)}
)
_HEADER = _SCHEMA.serialize().to_pybytes()
_DAMAGE = (pa.ArrowException, OSError, ValueError, TypeError)
_to_json = json.JSONEncoder(separators=(",", ":")).encode


def encode(records: Sequence[Record]) -> bytes:
    """One record batch, as an IPC message."""
    columns = [_texts([e for e, _ in records]), _texts([_to_json(data) for _, data in records])]
    message: bytes = pa.RecordBatch.from_arrays(columns, schema=_SCHEMA).serialize().to_pybytes()
    return message


def decode(message: bytes) -> list[Record]:
    return _records([pa.ipc.read_record_batch(pa.py_buffer(message), _SCHEMA)])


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
        stream = self._open(source)
        self.end = source.tell()
        while chunk := _read_chunk(stream, source):
            try:
                pieces = [(_records([batch for batch, _ in chunk]), chunk[-1][1])]
            except _DAMAGE:
                pieces = list(_up_to_damage(chunk))
            for records, self.end in pieces:
                yield from records
            if self.end != chunk[-1][1] or len(chunk) < _CHUNK:
                return

    def _open(self, source: pa.BufferReader) -> pa.RecordBatchStreamReader:
        try:
            stream = pa.ipc.open_stream(source)
            version = int(stream.schema.metadata[b"distopt_format"])
        except (*_DAMAGE, KeyError):
            raise InputError(f"{self._path} is not a journal of distopt.") from None
        if version > FORMAT:
            raise DistoptError(
                f"{self._path} has format {version}, and this distopt reads up to {FORMAT}. "
                "Upgrade distopt-ray."
            )
        return stream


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


_CHUNK = 500  # batches decoded together: Arrow is quick in bulk, but each batch takes memory


def _read_chunk(stream: Any, source: pa.BufferReader) -> list[tuple[pa.RecordBatch, int]]:
    chunk = []
    try:
        for _ in range(_CHUNK):
            chunk.append((stream.read_next_batch(), source.tell()))
    except (StopIteration, *_DAMAGE):
        pass
    return chunk


def _up_to_damage(chunk: list[tuple[pa.RecordBatch, int]]) -> Iterator[tuple[list[Record], int]]:
    for batch, end in chunk:
        try:
            yield _records([batch]), end
        except _DAMAGE:
            return


def _records(batches: list[pa.RecordBatch]) -> list[Record]:
    from pydantic_core import from_json

    table = batches[0] if len(batches) == 1 else pa.Table.from_batches(batches)
    table.validate(full=True)
    text = f"[{','.join(table.column(1).to_pylist())}]"
    try:
        data = from_json(text, cache_strings="keys")  # three times as fast as `json`
    except ValueError:
        data = json.loads(text)  # takes the lone surrogates that a file name may hold
    return list(zip(table.column(0).to_pylist(), data, strict=True))


def _texts(texts: list[str]) -> pa.Array:
    """From ASCII. `pa.array` would import pandas, which doubles the time to start a worker."""
    offsets = array("i", accumulate(map(len, texts), initial=0))
    content = pa.py_buffer("".join(texts).encode("ascii"))
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), content)
