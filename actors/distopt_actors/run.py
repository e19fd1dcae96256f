"""One call of `minimize`: puts its parts together, answers users' requests, and closes it."""

import asyncio
import math
import tempfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from distopt.engine import TIME_UP, Engine
from distopt.result import Result
from distopt.runtime.plan import Plan
from distopt.runtime.scheduler import Ending
from distopt.runtime.status import Status, to_facts
from distopt.store import live
from distopt.store.records import NOTE
from distopt.store.writing import Store
from distopt_actors.assignments import Assignments
from distopt_actors.dispatcher import TICK, Dispatcher
from distopt_actors.folders import Folders
from distopt_actors.lifecycle import INTERRUPTED, Lifecycle, explained
from distopt_actors.nodes import Nodes
from distopt_actors.planner import Planner
from distopt_actors.pool import Pool
from distopt_actors.pool_manager import PoolManager
from distopt_actors.recorder import Recorder
from distopt_actors.reporting import Reporter
from distopt_actors.warning_log import WarningLog
from distopt_actors.worker_handle import Services
from distopt_actors.worker_owner import AskOwner


class Run:
    def __init__(
        self, plan: Plan, engine: Engine, store: Store | None, ask_owner: AskOwner, embedded: bool
    ) -> None:
        self._name, self._time_limit, self._store = plan.name, plan.time_limit, store
        self._home = store.folder if store else Path(tempfile.mkdtemp(prefix="distopt-"))
        self._result: Result | None = None
        self._pruned = 0  # rows
        problem = engine.problem
        self.lifecycle = Lifecycle()
        self.planner = Planner(engine, plan.time_limit, plan.one_pool)
        self.recorder = Recorder(engine.history, store, self.lifecycle.wake)
        self.warnings = WarningLog(self.lifecycle, self.recorder)
        self.pools = {pool.name: Pool(pool, embedded, plan.patience) for pool in plan.pools}
        self.assignments = Assignments(self._home, plan.id)
        self._folders = Folders(self._home, plan.keep, problem.target, self.warnings.warn)
        services = Services(
            ask_owner,
            self.lifecycle,
            self.recorder,
            self.warnings,
            self.assignments,
            self._folders,
            Nodes(),
            lambda: sum(pool.wanted for pool in self.pools.values()),
        )
        self.pool_manager = PoolManager(
            list(self.pools.values()),
            services,
            self.planner.is_dropped,
            plan.patience,
            plan.fixed_cluster,
        )
        by_fidelity = {name: pool for pool in self.pools.values() for name in pool.plan.levels}
        parts = self.lifecycle, self.planner, self.recorder, by_fidelity
        self._dispatcher = Dispatcher(problem, *parts)
        folder = str(store.folder) if store else None
        self._reporter = Reporter(plan, folder, problem.budget, *parts, self.warnings)

    async def drive(self) -> None:
        lifecycle = self.lifecycle
        lifecycle.spawn(self._dispatch())
        lifecycle.spawn(self._watch())
        reason = await lifecycle.wait_for_end()
        try:
            await self._close(reason)
        except Exception as error:
            lifecycle.error = lifecycle.error or explained(error)
        finally:
            self.assignments.close()
            if self._store:
                self._store.close()
            else:
                with suppress(OSError):
                    self._home.rmdir()
            lifecycle.close()

    def status(self) -> Status:
        return self._reporter.status()

    async def result(self) -> Result:
        planner = self.planner
        result = self._result or await planner.do(planner.result, self.recorder.rows, None)
        notes = tuple(dict.fromkeys([*result.notes, *self.warnings.texts]))
        store = self._store.folder if self._store else None
        return replace(result, notes=notes, store=store, name=self._name)

    def stop(self, now: bool) -> None:
        lifecycle = self.lifecycle
        if now:
            lifecycle.end(Ending(INTERRUPTED))
        elif not lifecycle.ended and lifecycle.state != "stopping":
            lifecycle.state = "stopping"
            lifecycle.wake()
            if self._store:  # for a coordinator that restarts
                with suppress(OSError):
                    live.ask_to_stop(self._store.folder, now=False)

    async def _dispatch(self) -> None:
        await self._dispatcher.step()  # a study that has nothing left to do needs no workers
        if not self.lifecycle.ended:
            self.lifecycle.spawn(self.pool_manager.maintain())
            await self._dispatcher.loop(on_summary=self._prune)

    async def _watch(self) -> None:
        """Keeps the time limit, and keeps in touch with those who see only the store. Unlike the
        dispatcher, it never waits for the engine."""
        lifecycle = self.lifecycle
        while True:
            left = (self._time_limit or math.inf) - lifecycle.clock()
            if left <= 0:
                lifecycle.end(Ending(TIME_UP))
            self._relay_warnings()
            if self._store:
                self._store.report(to_facts(self.status()))
                if request := live.stop_request(self._store.folder):
                    self.stop(now=request == live.NOW)
            if self.planner.summary_is_due or lifecycle.state == "stopping":
                lifecycle.wake()
            await asyncio.sleep(min(TICK, left))

    def _prune(self, winner: Collection[int | None] | None = None) -> None:
        if snapshot := self.planner.snapshot:
            before, self._pruned = self._pruned, snapshot.results
            rows = self.recorder.rows[before : self._pruned]
            self._folders.prune(rows, winner or snapshot.leaders, snapshot.ranking)

    def _relay_warnings(self) -> None:
        for text in self.planner.warnings:
            self.warnings.warn(text)

    async def _close(self, reason: str) -> None:
        planner, recorder = self.planner, self.recorder
        try:
            recorder.close()
        finally:
            await self.pool_manager.kill_all()
        state = self.lifecycle.final_state()
        if self._store:
            self._store.end(state, reason, self.lifecycle.error)
        of_cancelled_step = await planner.do(planner.trials_from, recorder.trials)
        recorder.discard(await planner.do(planner.discarded))
        recorder.hand_out(of_cancelled_step)
        result = await planner.do(planner.result, recorder.rows, reason)
        await self._folders.wait()
        self._prune({None, *(m.point for m in result.front)} if state == "finished" else None)
        self._relay_warnings()
        notes = await self._folders.finish()
        for text in notes:
            recorder.note(NOTE, text)
        self._result = replace(result, notes=(*result.notes, *notes))
        if self._store:
            await asyncio.to_thread(self._store.write_results, result.table)
