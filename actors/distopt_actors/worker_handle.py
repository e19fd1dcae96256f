"""The life of one worker, as the coordinator sees it: created, loaded, run after run, killed."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ray.exceptions import ActorUnavailableError, RayError, RayTaskError

from distopt.errors import DistoptError
from distopt.runtime.backoff import judged
from distopt.store import batches
from distopt.store.records import outcomes_from
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt_actors.assignments import Assignments
from distopt_actors.folders import Folders
from distopt_actors.lifecycle import Lifecycle
from distopt_actors.nodes import Nodes
from distopt_actors.pool import LOST_RETRIES, Job, Member, Pool
from distopt_actors.recorder import Recorder
from distopt_actors.timeouts import within
from distopt_actors.warning_log import WarningLog
from distopt_actors.worker import WorkerInfo, version_mismatch
from distopt_actors.worker_exit import Death, Fault, post_mortem, wait_until_gone
from distopt_actors.worker_owner import AskOwner

FAILED_STARTS = 4  # in a row, before a pool that has no worker is given up
MOST_NODES = 10  # that may go without notice under one trial, before it is taken for the cause
UNREACHABLE = 60  # seconds after which a worker that Ray has not declared dead is taken for it
_MACHINE_FAULTS = Fault.MACHINE, Fault.NODE


@dataclass(frozen=True)
class Services:
    """What the handles of a run, and their manager, work with."""

    ask_owner: AskOwner
    lifecycle: Lifecycle
    recorder: Recorder
    warnings: WarningLog
    assignments: Assignments
    folders: Folders
    nodes: Nodes
    workers: Callable[[], int]  # that all pools want together
    pools_changed: asyncio.Event = field(default_factory=asyncio.Event)


class WorkerHandle(Member):
    def __init__(self, services: Services, pool: Pool, key: int, actor: Any = None) -> None:
        super().__init__(pool)
        self._services, self.key, self._actor = services, key, actor
        self._has_folders = self._has_replied = False
        self._creation: asyncio.Future[Any] | None = None

    def reattach(self, job: Job, began: float, info: WorkerInfo, folders: bool) -> None:
        """After a restart of the coordinator: this worker is in the middle of an attempt."""
        self.job, self.began, self.info, self._has_folders = job, began, info, folders

    async def serve(self) -> None:
        if self.job or await self._start():
            self.ready_since = time.monotonic()
            self.pool.ever_ready, self.pool.failed_starts = True, 0
            self._services.lifecycle.worker_is_up()
            while (self.job or await self._next()) and await self._attempt():
                pass
        await self.kill()

    async def kill(self) -> bool:
        """Returns whether the owner still had this worker."""
        self.ready_since, self.leaving = None, True
        if self._creation:  # calls to an async actor may overtake each other
            await asyncio.wait([self._creation])
        owned: bool = await self._services.ask_owner("kill_worker", self.key)
        if self.info:
            await wait_until_gone(self.info)
            self._services.folders.fetch_last_output(self.info)
        return owned

    def abandon_folder(self) -> None:
        if self.job and self.info and self._has_folders:
            self._services.folders.interrupted(self.job, self.info)

    async def _start(self) -> bool:
        pool, services = self.pool, self._services
        try:
            if self._actor is None:
                call = services.ask_owner("create_worker", self.key, pool.plan.name, pool.claims)
                self._creation = asyncio.ensure_future(call)
                self._actor = await asyncio.shield(self._creation)
            self.info = await self._call(
                "set_up", services.assignments.path, services.nodes.memory_threshold
            )
            assert self.info is not None
            services.pools_changed.set()
            if complaint := version_mismatch(self.info.version, f"the node {self.info.host}"):
                raise DistoptError(complaint)
            self._has_folders = await self._call("load", pool.stored_plan, services.workers() == 1)
        except DistoptError as error:
            self._failed_start(str(error), fatal=not pool.ever_ready)
        except RayError as error:
            lacks_distopt = getattr(error, "actor_init_failed", False) and not pool.ever_ready
            death = await self._post_mortem(error)
            self._failed_start(death.text, lacks_distopt, death.fault in _MACHINE_FAULTS)
        else:
            services.assignments.register(self.key, self.info, self._has_folders)
            return True
        return False

    def _failed_start(self, cause: str, fatal: bool, may_pass: bool = False) -> None:
        """One worker may lack a licence that the others have, so only the last one gives up."""
        pool, self.leaving = self.pool, True
        pool.failed_starts += 1
        rounds = min(pool.failed_starts // max(pool.wanted, 1), 8)
        pool.start_after = time.monotonic() + 0.25 * 2**rounds
        host = self.info.host if self.info else "a node"
        text = f"{pool.plan.simulators.what} could not be started on {host}: {cause}"
        most = (FAILED_STARTS + pool.wanted) * (4 if may_pass else 1)
        if not pool.placed and (fatal or pool.failed_starts >= most):
            raise DistoptError(text)
        if pool.ready and pool.failed_starts > 1:
            self._services.warnings.warn(text, key=("failed start", pool.plan.name))

    async def _next(self) -> bool:
        pool = self.pool
        while not pool.queue and not self.leaving:
            self._wakeup = asyncio.get_running_loop().create_future()
            pool.idle.append(self._wakeup)
            self._services.lifecycle.wake()
            self.idle_since = time.monotonic()
            await asyncio.shield(self._wakeup)
            self.idle_since = None
        if self.leaving:
            if pool.queue:  # it may have been woken for this one
                pool.offer(pool.queue.pop())
            return False
        job = self.job = pool.queue.popleft()
        self._services.lifecycle.wake()
        if not await self._can_take(job):
            self.job, self.leaving = None, True
            pool.offer(job)
            return False
        job.attempt = self._services.folders.next_attempt(job, self._has_folders)
        self.began = time.time()
        self._services.assignments.assign(self.key, job, self.began)
        return True

    async def _can_take(self, job: Job) -> bool:
        if job.losses:  # the dead worker's neighbours may have died with it
            try:
                await self._call("ping")
            except RayError:
                return False
        return not await self._services.nodes.is_draining(self.node)

    async def _attempt(self) -> bool:
        """Returns whether the worker can go on."""
        assert self.job is not None
        jobs = [self.job, *([] if self._has_folders else self.pool.bundle_with(self.job))]
        outcomes, alive = await self._outcomes(jobs)
        if not alive:
            await self.kill()  # first: until then it holds its licence, and writes in its folder
        rows = [self._conclude(*pair) for pair in zip(jobs, outcomes, strict=False)]
        for unrun in jobs[len(outcomes) :]:
            self.pool.offer(unrun)
        self.job = None
        await self._services.recorder.record(filter(None, rows))
        if alive and self.info and self.info.node_log:
            with suppress(RayError):  # the next attempt finds that it is gone
                self._services.folders.add_to_log(self.info, await self._call("printed"))
        if alive:
            await self.pool.rest(jobs)
        return alive

    async def _outcomes(self, jobs: list[Job]) -> tuple[list[Outcome], bool]:
        """Of the attempts that were made, and whether the worker replied."""
        assert self.info is not None
        attempts = [
            (j.trial.id, j.attempt, j.trial.fidelity, j.trial.params, j.trial.seed) for j in jobs
        ]
        limit = self.pool.level_of(jobs[0]).timeout
        # After a restart the limit may have passed, with the result waiting to be fetched.
        left = limit and max(self.began + limit - time.time(), min(limit, 1))
        try:
            reply = await within(left, self._call("run", attempts))
        except TimeoutError:
            outcome = Outcome("timeout", error=f"No result within the timeout of {limit:g} s.")
        except RayError as error:
            outcome = self._judge(await self._post_mortem(error), jobs)
        else:
            self._has_replied = True
            done = dict(outcomes_from([data for _, data in batches.decode(reply)]))
            return [done[job.trial.id] for job in jobs if job.trial.id in done], True
        times: dict[str, Any] = {"started": self.began, "finished": time.time()}
        return [replace(outcome, **times, worker=self.info.name)] * len(jobs), False

    async def _post_mortem(self, error: RayError) -> Death:
        owned = await self.kill()
        return await post_mortem(error, self.info, self._services.assignments.path.parent, owned)

    def _judge(self, death: Death, jobs: list[Job]) -> Outcome:
        job, fault, text = jobs[0], death.fault, death.text
        if death.may_be_leak and self._has_replied:  # a new worker will tell
            fault = Fault.UNKNOWN
        job.nodes_lost += fault is Fault.NODE
        if job.nodes_lost >= MOST_NODES:
            fault, text = Fault.RUN, f"{text} So were {MOST_NODES - 1} more under this trial."
        if fault is Fault.RUN and len(jobs) == 1:
            job.losses = LOST_RETRIES
        elif fault is Fault.CROWDING:
            self.pool.crowded_out[job.trial.id] += 1
            self._services.warnings.warn(
                f"{text} It runs again, and its worker is not replaced. Give `resources` the "
                "`memory` that a run needs, so that no node gets more workers than fit.",
                key=("crowding", self.pool.plan.name),
            )
        return Outcome("temporary" if fault in _MACHINE_FAULTS else "lost", error=text)

    def _conclude(self, job: Job, outcome: Outcome) -> tuple[Trial, Outcome] | None:
        """The row to record, or None if the trial gets another attempt."""
        assert self.info is not None
        if outcome.status not in ("ok", "temporary"):
            self._services.folders.require_space()
        if self._has_folders:
            folder = self._services.folders.settle(job, self.info, outcome)
            if folder and outcome.error:
                outcome = replace(outcome, error=f"{outcome.error}\nIts folder: {folder}")
        if self.pool.retry(job, outcome.status):
            return None
        if (outcome := judged(job.trial, outcome)).status == "temporary":
            self._services.lifecycle.wake()
            self.pool.postpone(job, outcome.error or "")
            return None
        self.pool.backoff.finished(job.trial.id, time.time())
        return job.trial, outcome

    async def _call(self, method: str, *arguments: Any) -> Any:
        """A worker's methods can be called twice, so a hiccup of the network costs nothing."""
        deadline = None
        while True:
            try:
                return await getattr(self._actor, method).remote(*arguments)
            except ActorUnavailableError:
                deadline = deadline or time.monotonic() + UNREACHABLE
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(0.1)
            except RayTaskError as error:
                if isinstance(error.cause, DistoptError):
                    raise DistoptError(*error.cause.args) from None
                raise
