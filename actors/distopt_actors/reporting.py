"""The status of a run, from what is at hand: making it never waits for the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from distopt.runtime.plan import Plan
from distopt.runtime.status import PoolStatus, Status
from distopt_actors.lifecycle import Lifecycle
from distopt_actors.planner import Planner
from distopt_actors.pool import Pool
from distopt_actors.recorder import Recorder
from distopt_actors.warning_log import WarningLog


@dataclass(frozen=True)
class Reporter:
    plan: Plan
    store: str | None
    budget: float | None
    lifecycle: Lifecycle
    planner: Planner
    recorder: Recorder
    pools: Mapping[str, Pool]  # by fidelity
    warnings: WarningLog

    def status(self) -> Status:
        snapshot, share = self.planner.snapshot, self.planner.replicate_share
        return Status(
            name=self.plan.name,
            state=self.lifecycle.state,
            store=self.store,
            budget=self.budget,
            pools=tuple(map(self._pool_status, self.recorder.cost)),
            elapsed=self.lifecycle.clock(),
            time_left=self._time_left(),
            summary=replace(snapshot.summary, replicate_share=share) if snapshot else None,
            warnings=self.warnings.texts,
            error=self.lifecycle.error,
            one_pool=self.plan.one_pool,
        )

    def _pool_status(self, name: str) -> PoolStatus:
        pool, recorder = self.pools.get(name), self.recorder  # a removed level has none
        done = (name, recorder.runs[name], recorder.failed[name], round(recorder.cost[name], 9))
        if recorder.complete or pool is None:
            return PoolStatus(*done)
        waiting = pool.backoff.note() if pool.postponed else None
        note = "; ".join(filter(None, [pool.shortage, self._why_idle(pool), waiting])) or None
        busy = sum(m.job is not None and m.job.trial.fidelity == name for m in pool.members)
        return PoolStatus(*done, busy, pool.ready, pool.plan.workers, note)

    def _why_idle(self, pool: Pool) -> str | None:
        if not pool.plan.workers:
            return "paused, with no workers"
        count = len(pool.idle) + pool.released
        if not (pool.resting and count) or self.lifecycle.state == "stopping":
            return None
        why = self.planner.rests.get(list(pool.plan.levels)[-1])
        return why and f"{count} {'worker rests' if count == 1 else 'workers rest'}, as {why}"

    def _time_left(self) -> float | None:
        elapsed, spent = self.lifecycle.clock(), sum(self.recorder.cost.values())
        estimates = [] if self.plan.time_limit is None else [self.plan.time_limit - elapsed]
        if self.budget is not None and spent > self.recorder.spent_before:
            estimates.append(elapsed * (self.budget - spent) / (spent - self.recorder.spent_before))
        return max(min(estimates), 0) if estimates else None
