"""The status of a run, from what is at hand: making it never waits for the optimizer."""

from typing import TYPE_CHECKING

from distopt.runtime.status import PoolStatus, Status
from distopt_actors.pool import Pool

if TYPE_CHECKING:
    from distopt_actors.run import Run


def status_of(run: "Run") -> Status:
    snapshot = run.planner.snapshot
    return Status(
        name=run.plan.name,
        state=run.state,
        store=str(run.store.folder) if run.store else None,
        budget=run.problem.budget,
        pools=tuple(_pool_status(run, pool) for pool in run.pools.values()),
        elapsed=run.clock(),
        time_left=_time_left(run),
        summary=snapshot.summary if snapshot else None,
        warnings=tuple(dict.fromkeys(run.warnings.values())),
        error=run.error,
    )


def _pool_status(run: "Run", pool: Pool) -> PoolStatus:
    name, recorder = pool.plan.name, run.recorder
    done = (name, recorder.runs[name], recorder.failed[name], round(recorder.cost[name], 9))
    if recorder.complete:
        return PoolStatus(*done)
    note = "; ".join(filter(None, [pool.shortage, _rest(run, pool)])) or None
    return PoolStatus(*done, pool.busy, pool.ready, pool.plan.workers, note)


def _rest(run: "Run", pool: Pool) -> str | None:
    if not pool.plan.workers:
        return "paused, with no workers"
    if not (pool.resting and pool.idle) or run.state == "stopping":
        return None
    why = run.planner.rests.get(pool.plan.name)
    count = len(pool.idle)
    return why and f"{count} {'worker rests' if count == 1 else 'workers rest'}, as {why}"


def _time_left(run: "Run") -> float | None:
    elapsed, spent = run.clock(), sum(run.recorder.cost.values())
    estimates = [] if run.plan.time_limit is None else [run.plan.time_limit - elapsed]
    if run.problem.budget is not None and spent > run.spent_before:
        estimates.append(elapsed * (run.problem.budget - spent) / (spent - run.spent_before))
    return max(min(estimates), 0) if estimates else None
