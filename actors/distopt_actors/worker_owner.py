"""Owns a study's workers, so that they outlive a crash of the coordinator, but not the study.

Ray ends an actor together with the one that made it, even one that is stuck in native code or
still waits for room. So the workers go when the owner goes, and it goes with the coordinator.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError

from distopt.runtime.plan import Plan
from distopt_actors.worker import Worker

OWNERS = "distopt-owners"  # their namespace; each is named by its plan's id
COORDINATOR_PATIENCE = 600  # seconds that the workers wait for a crashed coordinator to return

AskOwner = Callable[..., Awaitable[Any]]  # calls a method of the owner, by its name


class WorkerOwner:
    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._workers: dict[int, tuple[str, Any]] = {}  # pool and actor, by key
        self._crashes = 0
        self._watch: asyncio.Task[None] | None = None
        self._worker_class: Any = ray.remote(Worker)

    async def serve(self, coordinator: Any) -> None:
        """Never returns: the coordinator learns of the owner's death by this call's failure."""
        self._watch = self._watch or asyncio.create_task(self._follow(coordinator))
        await asyncio.shield(self._watch)

    async def save_plan(self, plan: Plan) -> None:
        self._plan = plan

    async def plan_and_workers(self) -> tuple[Plan | None, dict[int, tuple[str, Any]]]:
        return self._plan, self._workers

    async def count_crash(self) -> int:
        """Of the coordinator. The memory monitor's kills do not add up: it takes the owner too."""
        self._crashes += 1
        return self._crashes

    async def create_worker(self, key: int, pool: str, options: dict[str, Any]) -> Any:
        if key not in self._workers:
            self._workers[key] = pool, self._worker_class.options(**options).remote()
        return self._workers[key][1]

    async def kill_worker(self, key: int) -> bool:
        """Returns whether it had this worker, which an owner that has restarted has not."""
        if worker := self._workers.pop(key, None):
            ray.kill(worker[1])
        return worker is not None

    async def _follow(self, coordinator: Any) -> None:
        # Ray retries this call across restarts, so it fails only when there will be no more.
        with suppress(RayError, TimeoutError):
            while True:
                await asyncio.wait_for(coordinator.version.remote(), COORDINATOR_PATIENCE)
                await asyncio.sleep(1)
        ray.kill(ray.get_runtime_context().current_actor)
