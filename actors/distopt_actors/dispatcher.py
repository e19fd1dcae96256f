"""Passes results to the engine, and its trials to the pools."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from distopt.problem.definition import Problem
from distopt_actors.lifecycle import Lifecycle
from distopt_actors.planner import Planner
from distopt_actors.pool import Job, Pool
from distopt_actors.recorder import Recorder
from distopt_actors.time_slicing import SLOW_START

STOPPED = "stopped by the user"
TICK = 0.5  # seconds


@dataclass(frozen=True)
class Dispatcher:
    problem: Problem
    lifecycle: Lifecycle
    planner: Planner
    recorder: Recorder
    pools: Mapping[str, Pool]  # by fidelity; several may have the same

    async def loop(self, on_summary: Callable[[], None]) -> None:
        """A step whenever it is woken, and between steps a summary, if one is due."""
        while not self.lifecycle.ended:
            if self.planner.summary_is_due:
                await self.planner.do(self.planner.summarize)
                on_summary()
            await self.lifecycle.woken.wait()
            await self.step()

    async def step(self) -> None:
        lifecycle, planner, recorder = self.lifecycle, self.planner, self.recorder
        lifecycle.woken.clear()
        if lifecycle.state == "stopping":
            unstarted = [trial for pool in self.pools.values() for trial in pool.withdraw()]
            await planner.do(planner.scheduler.stop, STOPPED, unstarted)
        free, sizes = {}, {}
        for name, pool in self.pools.items():
            if runs := sum(recorder.runs[level] for level in pool.plan.levels):
                seconds = sum(recorder.seconds[level] for level in pool.plan.levels)
                pool.pace(planner.ask_seconds, seconds / runs, runs)
            free[name], sizes[name] = pool.room, max(pool.ready + pool.released, 1)
        if self._cheap_pool_is_coming():
            free[self.problem.target] = 0
            asyncio.get_running_loop().call_later(TICK, lifecycle.wake)
        waited = {i for pool in self.pools.values() for i in pool.backoff.postponed}
        step = await planner.do(planner.step, recorder.rows, free, sizes, waited, lifecycle.clock)
        recorder.discard(step.discarded)
        recorder.hand_out(step.trials)
        for trial in step.trials:
            self.pools[trial.fidelity].offer(Job(trial))
        for name in step.declined:
            self.pools[name].resting = bool(self.pools[name].idle or self.pools[name].released)
        if step.ending:
            lifecycle.end(step.ending)
        elif step.cut_short:
            lifecycle.wake()

    def _cheap_pool_is_coming(self) -> bool:
        """If so the target waits a moment, or its pool might spend the budget alone."""
        cheap = (
            pool for pool in self.pools.values() if self.problem.target not in pool.plan.levels
        )
        coming = any(pool.wanted and not (pool.ever_ready or pool.shortage) for pool in cheap)
        return coming and self.problem.budget is not None and self.lifecycle.clock() < SLOW_START
