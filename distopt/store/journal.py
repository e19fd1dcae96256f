"""The journal's file: a header, and then batches that are only ever appended."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from distopt.errors import InputError
from distopt.store import format1
from distopt.store.batches import Batch, Record, parse, records_of, scan
from distopt.store.header import HEADER, LONGEST, read_header
from distopt.util.files import flush_to_disk

JOURNAL = "journal.arrows"
CHUNK = 250  # batches: enough to parse in bulk, and few enough to take no memory


def refuse_later_format(path: Path) -> None:
    with suppress(OSError), path.open("rb") as file:  # whoever reads it next reports a failure
        read_header(path, file.read(LONGEST))


class Reader:
    """Goes through the whole records of a journal. It takes no lock, so it holds nobody up."""

    def __init__(self, path: Path) -> None:
        self.content = path.read_bytes()
        self.format, self._start = read_header(path, self.content)
        self.end = self._start  # of the last whole batch so far
        self.skipped = 0  # damaged bytes before that
        cut = HEADER.startswith(self.content[:LONGEST].rstrip(b"\0"))
        if self.format is None and not cut and not any(scan(self.content)):
            raise InputError(f"{path} is not a journal of distopt, or is damaged at its start.")

    @property
    def rest(self) -> bytes:
        """After the reading: what a crash cut short, or a writer has yet to finish."""
        return self.content[self.end :]

    def records(self) -> Iterator[Record]:
        """Without the copies."""
        return chain.from_iterable(self.chunks())

    def with_copies(self) -> Iterator[tuple[Iterable[Record], Iterable[Record]]]:
        """The records and the copies of one batch at a time, which is slower."""
        if self.format == 1:
            yield self.records(), []
        else:
            for records, copies, numbers in self._batches():
                yield records_of(records, numbers), records_of(copies, numbers)

    def chunks(self) -> Iterator[Iterable[Record]]:
        """The same as `records`, some at a time."""
        if self.format == 1:
            upgraded, self.end = format1.read(self.content)
            yield upgraded
            return
        texts: list[bytes] = []
        for records, _, numbers in self._batches():
            if numbers or len(texts) == CHUNK:
                yield chain.from_iterable(parse(texts))
                texts.clear()
            if numbers:
                yield records_of(records, numbers)
            else:
                texts.append(records)
        yield chain.from_iterable(parse(texts))

    def _batches(self) -> Iterator[Batch]:
        last, skipped = self._start, 0
        for start, end, batch in scan(self.content, last):
            skipped += start - last
            last = end
            yield batch
        self.end, self.skipped = last, skipped


class Writer:
    """Appends after the first `end` bytes. The caller holds the store's lock."""

    def __init__(self, path: Path, end: int) -> None:
        self._path, self._file = path, path.open("ab", buffering=0)
        self._file.truncate(end)
        self._end = end

    @property
    def is_as_left(self) -> bool:
        return self._path.stat().st_size == self._end

    def append(self, batches: bytes, durable: bool) -> None:
        """What is not `durable` outlives the process at once, and the machine with the next."""
        view, written = memoryview(batches), 0
        try:
            while written < len(view):
                written += self._file.write(view[written:])
            if durable:
                flush_to_disk(self._file.fileno())
        except OSError:
            self._file.truncate(self._end)
            raise
        self._end += written

    def close(self) -> None:
        self._file.close()
