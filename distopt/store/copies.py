"""Which records are written again in another batch, so that damage to one costs little.

Without its trial a result means nothing, and without its run no trial does. A result itself can
be had again, by running its trial, so it is copied only where that may not be so.
"""

from collections.abc import Iterable, Iterator, Sequence

from distopt.store.batches import Record, encode
from distopt.store.records import DISCARD, END, OUTCOME, RUN, TRIAL

MOST_RECORDS = 64  # in one batch, of many that are written at once


class Copier:
    """Encodes each write with copies: of the trials that were written last, of the trial
    of each outcome, and of the run that an `end` closes."""

    def __init__(self, run: Record, unfinished: Iterable[Record]) -> None:
        self._run = run
        self._unfinished = {record[1]["id"]: record for record in unfinished}
        self._last = list(self._unfinished)

    def encode(self, records: Sequence[Record]) -> bytes:
        finished = [data["id"] for event, data in records if event == OUTCOME]
        new = {record[1]["id"]: record for record in records if record[0] == TRIAL}
        wanted = dict.fromkeys(self._last + finished)
        copies = [self._unfinished[i] for i in wanted if i in self._unfinished]
        if any(event == END for event, _ in records):
            copies.append(self._run)
        self._unfinished |= new
        self._last = list(new)
        for trial_id in finished:
            self._unfinished.pop(trial_id, None)
        return encode(records, copies)


def twice(records: Sequence[Record]) -> Iterator[bytes]:
    """Batches of these records, and then batches of their copies."""
    copies = [record for record in records if record[0] in (RUN, TRIAL, OUTCOME, DISCARD)]
    for first in range(0, len(records), MOST_RECORDS):
        yield encode(records[first : first + MOST_RECORDS])
    for first in range(0, len(copies), MOST_RECORDS):
        yield encode([], copies[first : first + MOST_RECORDS])
