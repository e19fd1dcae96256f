"""The two loops of a run: one waits for the optimizer, and one must not."""

import asyncio
import math
from typing import TYPE_CHECKING

from distopt.runtime.scheduler import TIME_UP, Ending
from distopt.runtime.status import to_facts
from distopt.store import live
from distopt_actors.pool import Job
from distopt_actors.time_slicing import SLOW_START

if TYPE_CHECKING:
    from distopt_actors.run import Run

STOPPED = "stopped by the user"
TICK = 0.5  # seconds


async def dispatch(run: "Run") -> None:
    """Passes results to the optimizer, and its trials to the pools."""
    await _step(run)  # a study that has nothing left to do needs no workers
    if not run.ending.done():
        run.spawn(run.pool_manager.maintain())
    while not run.ending.done():
        if run.planner.summary_is_due:
            await run.planner.do(run.planner.summarize)
            run.prune()
        await run.woken.wait()
        await _step(run)


async def watch(run: "Run") -> None:
    """Keeps the time limit, and keeps in touch with those who see only the store."""
    while True:
        left = (run.plan.time_limit or math.inf) - run.clock()
        if left <= 0:
            run.end(Ending(TIME_UP))
        run.relay_warnings()
        if run.store:
            live.write(run.store.folder, to_facts(run.status()))
            if request := live.stop_request(run.store.folder):
                run.stop(now=request == live.NOW)
        if run.planner.summary_is_due or run.state == "stopping":
            run.wake()
        await asyncio.sleep(min(TICK, left))


async def _step(run: "Run") -> None:
    run.woken.clear()
    planner, recorder, pools = run.planner, run.recorder, run.pools
    if run.state == "stopping":
        stranded = [pool for pool in pools.values() if not pool.ready]
        unstarted = [p.queue.pop().trial for p in stranded for _ in range(len(p.queue))]
        await planner.do(planner.scheduler.stop, STOPPED, unstarted)
    free, sizes = {}, {}
    for name, pool in pools.items():
        if runs := recorder.runs[name]:
            pool.pace(planner.ask_seconds, recorder.seconds[name] / runs, runs)
        free[name], sizes[name] = pool.room, max(pool.ready, 1)
    if _cheap_pool_is_coming(run):
        free[run.problem.target] = 0
        asyncio.get_running_loop().call_later(TICK, run.wake)
    step = await planner.do(planner.step, recorder.rows, free, sizes, run.clock)
    recorder.hand_out(step.trials)
    for trial in step.trials:
        pools[trial.fidelity].offer(Job(trial))
    for name in step.declined:
        pools[name].resting = bool(pools[name].idle)
    if step.ending:
        run.end(step.ending)
    elif step.cut_short:
        run.wake()


def _cheap_pool_is_coming(run: "Run") -> bool:
    """If so the target waits a moment, or its pool might spend the budget alone."""
    cheap = (pool for name, pool in run.pools.items() if name != run.problem.target)
    coming = any(pool.wanted and not (pool.ever_ready or pool.shortage) for pool in cheap)
    return coming and run.problem.budget is not None and run.clock() < SLOW_START
