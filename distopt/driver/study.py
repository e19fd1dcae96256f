"""A handle on a study that runs on a cluster."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from distopt.driver.arguments import checked_address, checked_name
from distopt.errors import DistoptError, DistoptWarning, whole
from distopt.result import Result
from distopt.runtime.status import Status
from distopt.simulators.fidelity import worker_count

if TYPE_CHECKING:
    from distopt_actors.client import Link


class Study:
    """What `submit` and `attach` return. The study goes on whether or not anyone holds one."""

    def __init__(self, link: "Link", warned: set[str] | None = None) -> None:
        self._link = link
        self._warned = set() if warned is None else warned

    @property
    def name(self) -> str:
        return self._link.name

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    def status(self) -> Status:
        """Where the study stands. It answers at once, also while a model is being fitted."""
        return status_of(self._link, self._warned)

    def stream(self, start: int = 0) -> Iterator[pa.RecordBatch]:
        """Yields the rows of the table in the order in which they finish, until the study ends.

        Each row comes once, beginning with row number `start`, and not again if an outage gets it
        discarded. A batch has a column for every output that the study has seen so far, in the
        order of their arrival, so a later one may have more columns, or wider types. None has the
        column `front`. So compare rows with those of `Result.table` by the names of the columns.
        """
        return self._stream(whole("start", start, least=0))

    def stop(self, *, now: bool = False) -> None:
        """Starts no more trials, and returns at once. Those that are running finish, or with
        `now` are interrupted, to run again if the study is resumed."""
        self._link.call("stop", now)

    def resize(self, workers: int, fidelity: str | None = None) -> None:
        """Sets the number of workers of a pool. One that has to go finishes its run first."""
        self._link.call("resize", worker_count(workers, least=0), fidelity)

    def result(self, *, wait: bool = True) -> Result:
        """Waits for the end and returns the result; without `wait`, returns the answer so far.

        Raises `DistoptError` if the study that it waited for ended in an error.
        """
        while not (status := status_of(self._link, self._warned, wait=5 * wait)).done and wait:
            pass
        if status.error and wait:
            raise DistoptError(status.error)
        result: Result = self._link.call("result")
        return result

    def forget(self) -> None:
        """Takes the study off the cluster and frees its name. Its store stays as it is.

        A study that is still running is interrupted first.
        """
        self.stop(now=True)
        while not status_of(self._link, self._warned, wait=5).done:
            pass
        self._link.close()

    def _stream(self, row: int) -> Iterator[pa.RecordBatch]:
        while (table := self._link.call("rows", row)) is not None:
            row += table.num_rows
            yield from (batch for batch in table.to_batches() if batch.num_rows)


def link_to(name: str, address: str | None) -> "Link":
    from distopt_actors.client import find

    return find(checked_name(name), checked_address(address))


def status_of(link: "Link", warned: set[str], wait: float = 0) -> Status:
    """Also gives those of the study's warnings that are not in `warned`, and adds them to it."""
    status: Status = link.call("status", wait)
    for text in status.warnings:
        if text not in warned:
            warned.add(text)
            warnings.warn(text, DistoptWarning, stacklevel=3)
    return status
