"""The state of a run, its clock, and the tasks that end with it."""

import asyncio
import time
import traceback
from collections.abc import Coroutine
from typing import Any

from distopt.errors import DistoptError
from distopt.runtime.scheduler import Ending
from distopt.runtime.status import State

INTERRUPTED = "interrupted"
LATEST_START = 30  # seconds after which the clock runs, even if no worker is up


class Lifecycle:
    def __init__(self) -> None:
        self.state: State = "starting"
        self.error: str | None = None
        self.origin = time.time() + LATEST_START  # of the clock
        self.woken = asyncio.Event()  # the dispatcher has something to do
        self.closed = asyncio.Event()
        self._ending: asyncio.Future[Ending] = asyncio.get_running_loop().create_future()
        self._ended_at: float | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def ended(self) -> bool:
        return self._ending.done()

    def clock(self) -> float:
        return max((self._ended_at or time.time()) - self.origin, 0)

    def worker_is_up(self) -> None:
        self.origin = min(self.origin, time.time())
        self.state = "running" if self.state == "starting" else self.state

    def wake(self) -> None:
        self.woken.set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task that ends with the study, and whose error ends the study."""

        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self.end(Ending("error", explained(error)))

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(finished)
        return task

    def end(self, ending: Ending) -> None:
        """The first ending holds."""
        if not self.ended:
            self._ending.set_result(ending)

    async def wait_for_end(self) -> str:
        """Then stops the clock, cancels the tasks, and returns the reason."""
        ending = await self._ending
        self._ended_at, self.error = time.time(), ending.error
        for task in self._tasks:
            task.cancel()
        return ending.reason

    def final_state(self) -> State:
        interrupted = self._ending.result().reason == INTERRUPTED
        return "failed" if self.error else "interrupted" if interrupted else "finished"

    def close(self) -> None:
        self.state = self.final_state()
        self.closed.set()


def explained(error: BaseException) -> str:
    if isinstance(error, DistoptError):
        return str(error)
    return f"The study stopped at an error:\n{''.join(traceback.format_exception(error))}"
