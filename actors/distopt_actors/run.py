"""One call of `minimize`, from opening the store to closing it."""

import asyncio
import math
import tempfile
import time
import traceback
from collections.abc import Awaitable, Callable, Collection, Coroutine, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt.dispatch import TIME_UP, Ending
from distopt.errors import DistoptError
from distopt.optimizer import Optimizer
from distopt.plan import Plan
from distopt.result import Result
from distopt.status import State, Status, to_facts
from distopt.store import live
from distopt.store.records import NOTE, WARNING
from distopt.store.writing import Store
from distopt_actors.folders import Folders
from distopt_actors.ledger import Ledger
from distopt_actors.planner import Planner
from distopt_actors.pool import Pool, Ticket
from distopt_actors.reporting import status_of
from distopt_actors.roster import Roster
from distopt_actors.seat import Seat
from distopt_actors.staff import Staff

STOPPED, INTERRUPTED = "stopped by the user", "interrupted"
TICK = 0.5  # seconds between looks at the clock and the store when nothing happens
LATEST_START = 30  # seconds after which the clock runs, even if no worker is up
AskKeeper = Callable[..., Awaitable[Any]]


class Run:
    def __init__(
        self,
        plan: Plan,
        optimizer: Optimizer,
        store: Store | None,
        ask_keeper: AskKeeper,
        embedded: bool,
    ) -> None:
        self.plan, self.store, self.ask_keeper = plan, store, ask_keeper
        self.problem = optimizer._problem
        self.state: State = "starting"
        self.error: str | None = None
        self.closed = asyncio.Event()
        self.warnings: dict[Hashable, str] = {}
        self._home = store.folder if store else Path(tempfile.mkdtemp(prefix="distopt-"))
        self._woken = asyncio.Event()
        self._ending: asyncio.Future[Ending] = asyncio.get_running_loop().create_future()
        self._tasks: set[asyncio.Task[None]] = set()
        self._origin = time.time() + LATEST_START
        self._ended_at: float | None = None
        self._result: Result | None = None
        self._judged = 0  # rows
        self.planner = Planner(optimizer, plan.time_limit)
        self.ledger = Ledger(optimizer._history, store, self.wake)
        self.spent_before = sum(self.ledger.cost.values())
        self.pools = {pool.name: Pool(pool, embedded) for pool in plan.pools}
        self.roster = Roster(self._home, plan.id)
        self.folders = Folders(self._home, plan.keep, self.problem.target, self.warn)
        self.staff = Staff(self, embedded)

    @classmethod
    async def open(
        cls, plan: Plan, ask_keeper: AskKeeper, embedded: bool, workers: Mapping[int, Any]
    ) -> "Run":
        """`workers` are those that the keeper has already: fidelity and actor, by key."""
        optimizer, store, cautions = await asyncio.to_thread(_open, plan)
        run = cls(plan, optimizer, store, ask_keeper, embedded)
        seats = [
            run.staff.seat(run.pools[name], key, actor) for key, (name, actor) in workers.items()
        ]
        if store and store.stored.runs and store.stored.runs[-1]["id"] == plan.id:
            run._carry_on(store, seats)
        for text in cautions:
            run.warn(text)
        return run

    async def drive(self) -> None:
        self.spawn(self._dispatch())
        self.spawn(self._watch())
        ending = await self._ending
        self._ended_at, self.error = time.time(), ending.error
        for task in self._tasks:
            task.cancel()
        try:
            await self._close(ending.reason)
        except Exception as error:
            self.error = self.error or _explained(error)
        finally:
            self.roster.close()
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
        result = self._result or await self.planner.do(self.planner.result, self.ledger.rows, None)
        notes = tuple(dict.fromkeys([*result.notes, *self.warnings.values()]))
        return replace(result, notes=notes, store=self.store.folder if self.store else None)

    def stop(self, now: bool) -> None:
        if now:
            self._end(Ending(INTERRUPTED))
        elif not self._ending.done() and self.state != "stopping":
            self.state = "stopping"
            self.wake()
            if self.store:  # for a coordinator that restarts
                with suppress(OSError):
                    live.ask_to_stop(self.store.folder, now=False)

    # What the seats and the staff use.

    def clock(self) -> float:
        return max((self._ended_at or time.time()) - self._origin, 0)

    def worker_is_up(self) -> None:
        self._origin = min(self._origin, time.time())
        self.state = "running" if self.state == "starting" else self.state

    def wake(self) -> None:
        self._woken.set()

    def warn(self, text: str, key: Hashable = None) -> None:
        """Once for each `key`, or else for each text."""
        if (key or text) not in self.warnings:
            self.warnings[key or text] = text
            if not self.closed.is_set():
                with suppress(DistoptError):
                    self.ledger.note(WARNING, text)

    def is_dropped(self, pool: Pool) -> bool:
        levels = self.planner.standing.summary.levels if self.planner.standing else ()
        return any(level.dropped for level in levels if level.name == pool.plan.name)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task that ends with the study, and whose error ends the study."""

        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self._end(Ending("error", _explained(error)))

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(finished)
        return task

    # The two loops.

    async def _dispatch(self) -> None:
        """Passes results to the optimizer, and its trials to the pools."""
        await self._step()  # a study that has nothing left to do needs no workers
        if not self._ending.done():
            self.spawn(self.staff.maintain())
        while not self._ending.done():
            if self.planner.summary_is_due:
                await self.planner.do(self.planner.summarize)
                self._prune()
            await self._woken.wait()
            await self._step()

    async def _step(self) -> None:
        self._woken.clear()
        planner, ledger = self.planner, self.ledger
        if self.state == "stopping":
            stranded = [pool for pool in self.pools.values() if not pool.ready]
            unstarted = [p.queue.pop().trial for p in stranded for _ in range(len(p.queue))]
            await planner.do(planner.dispatcher.stop, STOPPED, unstarted)
        free, sizes = {}, {}
        for name, pool in self.pools.items():
            seconds = ledger.seconds[name] / ledger.runs[name] if ledger.runs[name] else None
            free[name], sizes[name] = pool.room(planner.ask_seconds, seconds), max(pool.ready, 1)
        step = await planner.do(planner.step, ledger.rows, free, sizes, self.clock)
        ledger.hand_out(step.trials)
        for trial in step.trials:
            self.pools[trial.fidelity].offer(Ticket(trial))
        for name in step.declined:
            self.pools[name].resting = bool(self.pools[name].idle)
        if step.ending:
            self._end(step.ending)
        elif any(free.values()) and not step.declined:  # the step ran out of time
            self.wake()

    async def _watch(self) -> None:
        """Does what must not wait for a fit."""
        while True:
            left = (self.plan.time_limit or math.inf) - self.clock()
            if left <= 0:
                self._end(Ending(TIME_UP))
            self._relay_warnings()
            if self.store:
                live.write(self.store.folder, to_facts(self.status()))
                if request := live.stop_request(self.store.folder):
                    self.stop(now=request == live.NOW)
            if self.planner.summary_is_due:
                self.wake()
            await asyncio.sleep(min(TICK, left))

    # The start and the end.

    def _carry_on(self, store: Store, seats: list[Seat]) -> None:
        self._origin = store.stored.runs[-1]["time"]
        self.spent_before = 0.0
        self.warnings = {text: text for text in store.stored.warnings}
        if ending := store.stored.ending:
            self._end(Ending(ending["reason"], ending["error"]))
        elif live.stop_request(store.folder):
            self.state = "stopping"
        waiting = self.planner.dispatcher.waiting
        found = [(recalled, seat) for seat in seats if (recalled := self.roster.recall(seat.key))]
        found.sort(key=lambda pair: pair[0][0], reverse=True)  # of a trial, its latest attempt
        for ((trial_id, *counts, began), where, has_folders), seat in found:
            if trial := waiting.pop(trial_id, None):
                seat.take_back(Ticket(trial, *counts), began, where, has_folders)

    def _end(self, ending: Ending) -> None:
        if not self._ending.done():
            self._ending.set_result(ending)

    async def _close(self, reason: str) -> None:
        planner, ledger = self.planner, self.ledger
        try:
            ledger.close()
        finally:
            await self.staff.dismiss_all()
        state = _final_state(reason, self.error)
        if self.store:
            self.store.end(state, reason, self.error)
        ledger.hand_out(await planner.do(planner.trials_from, ledger.trials))  # of a cut-off step
        result = await planner.do(planner.result, ledger.rows, reason)
        self._prune({result.point} if state == "finished" else None)
        self._relay_warnings()
        notes = await self.folders.finish()
        for text in notes:
            ledger.note(NOTE, text)
        self._result = replace(result, notes=(*result.notes, *notes))
        if self.store:
            await asyncio.to_thread(self.store.write_results, result.table)

    def _prune(self, winner: Collection[int | None] | None = None) -> None:
        if standing := self.planner.standing:
            before, self._judged = self._judged, standing.results
            self.folders.prune(self.ledger.rows[before : self._judged], winner or standing.leaders)

    def _relay_warnings(self) -> None:
        for text in self.planner.warnings:
            self.warn(text)


def _open(plan: Plan) -> tuple[Optimizer, Store | None, list[str]]:
    optimizer = plan.optimizer.unpack()
    if (folder := plan.folder) is None:
        return optimizer, None, []
    store = Store(folder)
    try:
        prints = {pool.name: pool.fingerprint for pool in plan.pools}
        return optimizer, store, store.begin(optimizer, plan.id, prints, plan.seed_given)
    except BaseException:
        store.close()
        raise


def _final_state(reason: str, error: str | None) -> State:
    return "failed" if error else "interrupted" if reason == INTERRUPTED else "finished"


def _explained(error: BaseException) -> str:
    if isinstance(error, DistoptError):
        return str(error)
    return f"The study stopped at an error:\n{''.join(traceback.format_exception(error))}"
