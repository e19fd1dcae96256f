"""Slices the texts out of a long run of small Arrow record batches.

Arrow takes microseconds to build each batch, which is most of the time to read a journal. But
batches with the same header have their buffers in the same places, and few headers differ. So
Arrow reads one batch of each kind, and the others are sliced as that one was.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from struct import Struct
from typing import NamedTuple

import pyarrow as pa

CHUNK = 1000  # rows: enough to parse in bulk, and few enough to take no memory
_PREFIX = Struct("<4xi")  # of a message: a marker, and the length of the header that follows


class _Layout(NamedTuple):
    """Of a batch with two text columns, in bytes from the start of its message."""

    read_offsets: Callable[[bytes, int], tuple[int, ...]]
    first_offsets: int
    first_texts: int
    second_offsets: int
    second_texts: int
    size: int


def chunks(
    content: bytes, start: int, schema: pa.Schema
) -> Iterator[tuple[list[bytes], list[bytes], int]]:
    """The two columns of some whole batches at a time, and where the last of them ends.

    It raises at a batch that is cut short. Damage within a batch may come out as wrong texts.
    """
    layouts: dict[bytes, _Layout] = {}
    while start < len(content):
        first: list[bytes] = []
        second: list[bytes] = []
        while start < len(content) and len(first) < CHUNK:
            header = content[start : start + _PREFIX.size + _PREFIX.unpack_from(content, start)[0]]
            if (layout := layouts.get(header)) is None:
                layout = layouts[header] = _layout(content, start, schema)
            read_offsets, first_offsets, first_texts, second_offsets, second_texts, size = layout
            at = start + first_texts
            for low, high in pairwise(read_offsets(content, start + first_offsets)):
                first.append(content[at + low : at + high])
            at = start + second_texts
            for low, high in pairwise(read_offsets(content, start + second_offsets)):
                second.append(content[at + low : at + high])
            start += size
        if start > len(content):
            raise EOFError
        yield first, second, start


def _layout(content: bytes, start: int, schema: pa.Schema) -> _Layout:
    rest = pa.py_buffer(content).slice(start)
    batch = pa.ipc.read_record_batch(pa.ipc.read_message(source := pa.BufferReader(rest)), schema)
    batch.validate(full=True)
    # Arrow copies nothing, so its buffers point into the content. The first is that of nulls.
    buffers = [buffer for column in batch.columns for buffer in column.buffers()[1:]]
    a, b, c, d = (buffer.address - rest.address for buffer in buffers)
    return _Layout(Struct(f"<{batch.num_rows + 1}i").unpack_from, a, b, c, d, source.tell())
