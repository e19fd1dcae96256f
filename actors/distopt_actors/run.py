"""One call of `minimize`: the state that its parts share, and how it ends."""

import asyncio
import tempfile
import time
import traceback
from collections.abc import Awaitable, Callable, Collection, Coroutine, Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt.engine import Engine
from distopt.errors import DistoptError
from distopt.result import Result
from distopt.runtime.plan import Plan
from distopt.runtime.scheduler import Ending
from distopt.runtime.status import State, Status
from distopt.store import live
from distopt.store.records import NOTE, WARNING
from distopt.store.writing import Store
from distopt_actors.assignments import Assignments
from distopt_actors.folders import Folders
from distopt_actors.loops import dispatch, watch
from distopt_actors.planner import Planner
from distopt_actors.pool import Pool
from distopt_actors.pool_manager import PoolManager
from distopt_actors.recorder import Recorder
from distopt_actors.reporting import status_of

INTERRUPTED = "interrupted"
LATEST_START = 30  # seconds after which the clock runs, even if no worker is up
AskOwner = Callable[..., Awaitable[Any]]


class Run:
    def __init__(
        self,
        plan: Plan,
        engine: Engine,
        store: Store | None,
        ask_owner: AskOwner,
        embedded: bool,
    ) -> None:
        self.plan, self.store, self.ask_owner = plan, store, ask_owner
        self.problem = engine.problem
        self.state: State = "starting"
        self.error: str | None = None
        self.closed = asyncio.Event()
        self.warnings: dict[Hashable, str] = {}
        self._home = store.folder if store else Path(tempfile.mkdtemp(prefix="distopt-"))
        self.woken = asyncio.Event()
        self.ending: asyncio.Future[Ending] = asyncio.get_running_loop().create_future()
        self._tasks: set[asyncio.Task[None]] = set()
        self.origin = time.time() + LATEST_START  # of the clock
        self._ended_at: float | None = None
        self._result: Result | None = None
        self._judged = 0  # rows
        self.planner = Planner(engine, plan.time_limit)
        self.recorder = Recorder(engine.history, store, self.wake)
        self.spent_before = sum(self.recorder.cost.values())
        self.pools = {pool.name: Pool(pool, embedded) for pool in plan.pools}
        self.assignments = Assignments(self._home, plan.id)
        self.folders = Folders(self._home, plan.keep, self.problem.target, self.warn)
        self.pool_manager = PoolManager(self, embedded)

    async def drive(self) -> None:
        self.spawn(dispatch(self))
        self.spawn(watch(self))
        ending = await self.ending
        self._ended_at, self.error = time.time(), ending.error
        for task in self._tasks:
            task.cancel()
        try:
            await self._close(ending.reason)
        except Exception as error:
            self.error = self.error or _explained(error)
        finally:
            self.assignments.close()
            if self.store:
                self.store.close()
            else:
                with suppress(OSError):
                    self._home.rmdir()
            self.state = _final_state(ending.reason, self.error)
            self.closed.set()

    # What users ask for.

    def status(self) -> Status:
        return status_of(self)

    async def result(self) -> Result:
        result = self._result or await self.planner.do(
            self.planner.result, self.recorder.rows, None
        )
        notes = tuple(dict.fromkeys([*result.notes, *self.warnings.values()]))
        return replace(result, notes=notes, store=self.store.folder if self.store else None)

    def stop(self, now: bool) -> None:
        if now:
            self.end(Ending(INTERRUPTED))
        elif not self.ending.done() and self.state != "stopping":
            self.state = "stopping"
            self.wake()
            if self.store:  # for a coordinator that restarts
                with suppress(OSError):
                    live.ask_to_stop(self.store.folder, now=False)

    # What its parts use.

    def clock(self) -> float:
        return max((self._ended_at or time.time()) - self.origin, 0)

    def worker_is_up(self) -> None:
        self.origin = min(self.origin, time.time())
        self.state = "running" if self.state == "starting" else self.state

    def wake(self) -> None:
        self.woken.set()

    def warn(self, text: str, key: Hashable = None) -> None:
        """Once for each `key`, or else for each text."""
        if (key or text) not in self.warnings:
            self.warnings[key or text] = text
            if not self.closed.is_set():
                with suppress(DistoptError):
                    self.recorder.note(WARNING, text)

    def is_dropped(self, pool: Pool) -> bool:
        levels = self.planner.snapshot.summary.levels if self.planner.snapshot else ()
        return any(level.dropped for level in levels if level.name == pool.plan.name)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task that ends with the study, and whose error ends the study."""

        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self.end(Ending("error", _explained(error)))

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(finished)
        return task

    def end(self, ending: Ending) -> None:
        if not self.ending.done():
            self.ending.set_result(ending)

    def prune(self, winner: Collection[int | None] | None = None) -> None:
        if snapshot := self.planner.snapshot:
            before, self._judged = self._judged, snapshot.results
            self.folders.prune(
                self.recorder.rows[before : self._judged], winner or snapshot.leaders
            )

    def relay_warnings(self) -> None:
        for text in self.planner.warnings:
            self.warn(text)

    async def _close(self, reason: str) -> None:
        planner, recorder = self.planner, self.recorder
        try:
            recorder.close()
        finally:
            await self.pool_manager.kill_all()
        state = _final_state(reason, self.error)
        if self.store:
            self.store.end(state, reason, self.error)
        recorder.hand_out(
            await planner.do(planner.trials_from, recorder.trials)
        )  # of a cut-off step
        result = await planner.do(planner.result, recorder.rows, reason)
        self.prune({result.point} if state == "finished" else None)
        self.relay_warnings()
        notes = await self.folders.finish()
        for text in notes:
            recorder.note(NOTE, text)
        self._result = replace(result, notes=(*result.notes, *notes))
        if self.store:
            await asyncio.to_thread(self.store.write_results, result.table)


def _final_state(reason: str, error: str | None) -> State:
    return "failed" if error else "interrupted" if reason == INTERRUPTED else "finished"


def _explained(error: BaseException) -> str:
    if isinstance(error, DistoptError):
        return str(error)
    return f"The study stopped at an error:\n{''.join(traceback.format_exception(error))}"
