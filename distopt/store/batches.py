"""Records as an Arrow record batch of one row, with a checksum. Workers reply with these too.

Arrow writes a batch, but takes microseconds to read one, and must not be handed a damaged one.
With a single row and no nulls, the body is plain enough to slice: for each of the first three
columns two offsets and then the content, padded to 8 bytes; and last the checksum.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from struct import Struct
from struct import error as StructError
from typing import Any
from zlib import crc32

import numpy as np
import pyarrow as pa

Record = tuple[str, Any]  # an event's name and its data
Batch = tuple[bytes, bytes, bytes]  # the content of the first three columns

SCHEMA = pa.schema(
    [
        ("records", pa.string()),
        ("copies", pa.string()),
        ("numbers", pa.list_(pa.float64())),
        ("checksum", pa.uint64()),
    ]
)
_ARRAY = "$numbers"  # {_ARRAY: [start, stop]} stands for that part of the column `numbers`
_MARKER = b"\xff\xff\xff\xff"  # starts every Arrow message
_PAIR = Struct("<4xI")  # the marker and the length of the metadata, or 0 and that of a content
_CHECKSUM = Struct("<Q")
_RESIDUE = crc32(bytes(8))  # the CRC of any bytes that are followed by their own, as 8 bytes


def encode(records: Sequence[Record], copies: Sequence[Record] = ()) -> bytes:
    """One IPC message. `copies` repeat records of other batches, in case those are damaged."""
    numbers = bytearray()

    def refer(array: object) -> dict[str, list[int]]:
        if not isinstance(array, np.ndarray):
            raise TypeError(f"{array!r} cannot be stored.")
        start = len(numbers) // 8
        # Only a batch that has numbers is searched for arrays, so an empty one leaves a filler.
        numbers.extend(array.astype("<f8", copy=False).tobytes() or bytes(8))
        return {_ARRAY: [start, start + array.size]}

    to_json = json.JSONEncoder(separators=(",", ":"), default=refer).encode
    texts = [to_json(list(part)).encode("ascii") for part in (records, copies)]
    # From buffers: `pa.array` would import pandas, which doubles the time to start a worker.
    floats = pa.Array.from_buffers(pa.float64(), len(numbers) // 8, [None, pa.py_buffer(numbers)])
    columns = [
        *(pa.StringArray.from_buffers(1, _offsets(len(t)), pa.py_buffer(t)) for t in texts),
        pa.Array.from_buffers(SCHEMA[2].type, 1, [None, _offsets(len(floats))], children=[floats]),
        pa.Array.from_buffers(pa.uint64(), 1, [None, pa.py_buffer(bytes(8))]),
    ]
    message: bytes = pa.RecordBatch.from_arrays(columns, schema=SCHEMA).serialize().to_pybytes()
    checked = message[: -_CHECKSUM.size]
    message = checked + _CHECKSUM.pack(crc32(checked))
    if [end for _, end, _ in scan(message)] != [len(message)]:
        raise RuntimeError(f"pyarrow {pa.__version__} lays out a batch in a way that is not known.")
    return message


def decode(message: bytes) -> list[Record]:
    [(_, _, (records, _, numbers))] = scan(message)
    return records_of(records, numbers)


def scan(content: bytes, start: int = 0) -> Iterator[tuple[int, int, Batch]]:
    """Each batch whose checksum holds, with its start and end. All else is passed over."""
    length_at, view, size = _PAIR.unpack_from, memoryview(content), len(content)
    while 0 <= start < size:
        try:
            a = start + 16 + length_at(content, start)[0]
            a_end = a + length_at(content, a - 8)[0]
            b = a_end + 8 + (start - a_end) % 8
            b_end = b + length_at(content, b - 8)[0]
            c = b_end + 8 + (start - b_end) % 8
            end = c + 8 * length_at(content, c - 8)[0] + 8
        except StructError:
            end = size + 1
        if end <= size and crc32(view[start:end]) == _RESIDUE:
            yield start, end, (content[a:a_end], content[b:b_end], content[c : end - 8])
            start = end
        else:
            start = content.find(_MARKER, start + 1)


def records_of(text: bytes, numbers: bytes) -> list[Record]:
    """From a batch's `records` or `copies`. Its arrays cannot be written to."""
    floats = np.frombuffer(numbers, "<f8")

    def resolve(fields: dict[str, Any]) -> Any:
        place = fields.get(_ARRAY)
        return floats[slice(*place)] if isinstance(place, list) else fields

    records: list[Record] = json.loads(text, object_hook=resolve if numbers else None)
    return records


def parse(texts: Iterable[bytes]) -> list[Any]:
    """Many JSON texts at once."""
    from pydantic_core import from_json

    joined = b"[%b]" % b",".join(texts)
    try:
        return list(from_json(joined))  # three times as fast as `json`
    except ValueError:
        return list(json.loads(joined))  # takes the lone surrogates that a file name may hold


def _offsets(length: int) -> pa.Buffer:
    return pa.py_buffer(_PAIR.pack(length))
