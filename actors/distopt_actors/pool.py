"""The workers of one fidelity or of all, and the trials that wait for one of them."""

import asyncio
import math
import time
from collections import Counter, deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import ray

from distopt.runtime.backoff import Backoff
from distopt.runtime.plan import LevelPlan, PoolPlan
from distopt_actors.worker import WorkerInfo

if TYPE_CHECKING:
    from distopt.trials.trial import Trial

NOTICEABLE = 0.02  # the share of a run's time that a worker may spend waiting for its next trial
HANDOVER = 0.002  # seconds that passing a result to the planner and a trial back takes
LONGEST_ASK = 16  # times the mean: an ask that refits every kernel, which the queue has to bridge
BUNDLE = 16  # trials in one message, where runs take less time than a message
RELEASE_AFTER = 30  # seconds without work, after which a worker on a cluster is let go
LOST_RETRIES = 2  # a run may be what kills its worker


@dataclass
class Job:
    """A trial on its way through its attempts."""

    trial: "Trial"
    attempt: int = 0  # the number of the latest
    losses: int = 0  # attempts whose worker died
    failures: int = 0
    nodes_lost: int = 0  # without notice


class Member:
    """A worker, as far as its pool needs to know it."""

    def __init__(self, pool: "Pool") -> None:
        self.pool = pool
        self.info: WorkerInfo | None = None  # known once the cluster has found it room
        self.ready_since: float | None = None
        self.idle_since: float | None = None
        self.job: Job | None = None
        self.began = 0.0  # the attempt at that job
        self.leaving = False
        self._wakeup: asyncio.Future[None] | None = None

    @property
    def node(self) -> str | None:
        return self.info.node if self.info else None

    def leave(self) -> None:
        """After the run that it is on."""
        self.leaving = True
        if self._wakeup and self._wakeup in self.pool.idle:
            self.pool.idle.remove(self._wakeup)
            self._wakeup.set_result(None)


class Pool:
    def __init__(self, plan: PoolPlan, embedded: bool, patience: float | None = None) -> None:
        self.plan = plan
        # Simulators often wait on something else, so on the user's own machine a worker claims
        # only what it was told to.
        claims = {"CPU": 0.0 if embedded else 1.0, **plan.resources}
        self.need = {name: amount for name, amount in claims.items() if amount}
        self.members: list[Member] = []
        self.queue: deque[Job] = deque()
        self.postponed: dict[asyncio.Task[None], Job] = {}  # by the wait that ends in the queue
        self.backoff = Backoff(patience)
        self.idle: deque[asyncio.Future[None]] = deque()
        self.resting = False  # the optimizer had nothing for a free worker
        self.released = 0  # workers that were let go for want of work, and return with it
        self.crowded_out: Counter[int] = Counter()  # workers that memory did not hold, by trial
        self.ever_ready = False
        self.failed_starts = 0  # workers in a row that did not come up
        self.start_after = 0.0  # on the monotonic clock
        self.shortage: str | None = None  # why it has fewer workers than it wants
        self._ahead = 0.0  # trials for each worker
        self._bundle = 1

    @property
    def wanted(self) -> int:
        asked = int(min(self.plan.workers, self.plan.most_runs))
        fitting = max(asked - self.crowded_out.total(), min(asked, 1))
        return max(fitting - self.released, 0)

    @property
    def claims(self) -> dict[str, Any]:
        """`need`, as the options of a Ray actor."""
        need = dict(self.need)
        claims = {"num_cpus": need.pop("CPU", 0), "num_gpus": need.pop("GPU", None)}
        return {**claims, "memory": int(need.pop("memory", 0)) or None, "resources": need}

    @cached_property
    def stored_plan(self) -> Any:
        """A simulator may carry large input files, which then reach each node only once."""
        return ray.put(self.plan)

    def level_of(self, job: Job) -> LevelPlan:
        return self.plan.levels[job.trial.fidelity]

    def resize(self, workers: int) -> None:
        self.plan = replace(self.plan, workers=workers)
        self.released = 0
        self.crowded_out.clear()

    def release_idle(self, now: float) -> None:
        """Lets a cluster shrink while the pool rests. The optimizer is still offered the places,
        and a trial for one of them brings its worker back."""
        coming = sum(m.ready_since is None and not m.leaving for m in self.members)
        self.released -= min(self.released, max(len(self.queue) - coming, 0))
        since = min((m.idle_since or now for m in self.members if not m.leaving), default=now)
        if self.resting and not self.queue and not self.postponed and now - since > RELEASE_AFTER:
            self.released += max(self.wanted - sum(m.job is not None for m in self.members), 0)

    @property
    def placed(self) -> list[Member]:
        """Those that the cluster has found room for, and that are staying."""
        return [member for member in self.members if member.info and not member.leaving]

    @property
    def ready(self) -> int:
        return sum(member.ready_since is not None for member in self.members)

    def pace(self, ask_seconds: float, run_seconds: float, runs: int) -> None:
        """Where runs are so short that an ask is noticeable beside one, the pool takes trials
        ahead of need. Never with one worker, whose study must repeat exactly."""
        share = (ask_seconds + HANDOVER) / max(run_seconds, 1e-9)
        self._ahead = min(LONGEST_ASK * share, 1.5) if self.wanted > 1 and share > NOTICEABLE else 0
        timed = any(level.timeout for level in self.plan.levels.values())
        trivial = run_seconds < HANDOVER and runs > 100 and not timed
        self._bundle = BUNDLE if self._ahead and trivial else 1

    @property
    def room(self) -> int:
        """How many trials it could take now."""
        ahead = math.ceil(self._ahead * self.ready) * self._bundle
        return max(len(self.idle) + self.released + ahead - len(self.queue), 0)

    def bundle_with(self, first: Job) -> list[Job]:
        """Runs that take less time than a message share one. A trial that has had an attempt
        goes alone, so that a crash is put down to the right one."""
        others: list[Job] = []
        while first.attempt == 1 and len(others) + 1 < self._bundle and self.queue:
            if self.queue[0].attempt:
                break
            others.append(self.queue.popleft())
            others[-1].attempt = 1
        return others

    def retry(self, job: Job, status: str) -> bool:
        """Queues the trial again if it has attempts left for this kind of ending."""
        if status == "lost" and job.losses < LOST_RETRIES:
            job.losses += 1
        elif status in ("failed", "timeout") and job.failures < self.level_of(job).retries:
            job.failures += 1
        else:
            if status == "lost":  # then the fault was this trial's, and not the pool's size
                del self.crowded_out[job.trial.id]
            return False
        self.offer(job)
        return True

    def postpone(self, job: Job, error: str) -> None:
        """After a failure that was the machine's: queues the trial again when it has waited."""
        others = (m.began for m in self.members if m.job and m.job is not job)
        seconds = self.backoff.failed(
            job.trial.id, error, time.time(), min(others, default=math.inf)
        )

        async def wait() -> None:
            await asyncio.sleep(seconds)
            self.offer(self.postponed.pop(task))

        self.postponed[task := asyncio.create_task(wait())] = job

    async def rest(self, jobs: list[Job]) -> None:
        """A worker waits as long as its trial does, since a new one would fare no better."""
        if waits := [task for task, job in self.postponed.items() if job in jobs]:
            await asyncio.wait(waits)

    def withdraw(self) -> list["Trial"]:
        """Takes back the trials that no worker is about to run, for a study that is stopping."""
        jobs = [*self.postponed.values()]
        while self.postponed:
            self.postponed.popitem()[0].cancel()
        while self.queue and not self.ready:
            jobs.append(self.queue.pop())
        return [job.trial for job in jobs]

    def offer(self, job: Job) -> None:
        self.queue.append(job)
        self.resting = False
        if self.idle:
            self.idle.popleft().set_result(None)
