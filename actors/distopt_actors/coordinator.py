"""The actor that users talk to. It answers on its event loop, and never waits for a model."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import ray
from ray.exceptions import RayError

from distopt.errors import DistoptError, InputError, unknown
from distopt.result import Result
from distopt.runtime.plan import Plan
from distopt.runtime.status import Status
from distopt.util.version import VERSION
from distopt_actors.pool import Pool
from distopt_actors.saved_plan import SavedPlan
from distopt_actors.worker_owner import OWNERS

if TYPE_CHECKING:
    from distopt_actors.run import Run

BEGIN_WITHIN = 600  # seconds; if no plan has come by then, the submitter has died
MOST_CRASHES = 25  # a method that crashes it at every fit must not loop for ever
LINGER = 7 * 24 * 3600  # seconds for which a study that has ended can still be attached to


class Coordinator:
    def __init__(self, plan_id: str, name: str, embedded: bool, saved: SavedPlan) -> None:
        """Ray restarts it with these arguments after their sender has gone, so they are small."""
        self._owner: Any = ray.get_actor(plan_id, OWNERS)
        self._name, self._embedded, self._saved = name, embedded, saved
        self._plan: Plan | None = None
        self._planned = asyncio.Event()
        self._opened: asyncio.Future[Run] = asyncio.get_event_loop().create_future()
        self._tasks = [asyncio.ensure_future(work) for work in (self._live(), self._watch_owner())]

    async def version(self) -> str:
        return VERSION

    async def begin(self, plan: Plan) -> None:
        """Returns once the store is open, or raises why it cannot be."""
        self._plan = self._plan or plan
        self._planned.set()
        await self._run()

    async def status(self, wait: float) -> Status:
        """Waits up to `wait` seconds for the study to end."""
        if not self._opened.done():
            await asyncio.wait([self._opened], timeout=wait)
            if not self._opened.done() and self._plan is None:  # nobody may ever send one
                return Status(self._name, "starting", None, None, ())
        run = await self._run()
        if wait:
            with suppress(TimeoutError):
                await asyncio.wait_for(run.lifecycle.closed.wait(), wait)
        return run.status()

    async def rows(self, start: int) -> pa.Table | None:
        """Some rows from `start` on, perhaps none yet; None when there will be no more."""
        run = await self._run()
        await run.recorder.wait_for_row(start, 5)
        if start >= len(run.recorder.rows) and run.recorder.complete:
            await run.lifecycle.closed.wait()
            return None
        return await run.recorder.table(start)

    async def result(self) -> Result:
        return await (await self._run()).result()

    async def stop(self, now: bool) -> None:
        (await self._run()).stop(now)

    async def resize(self, workers: int, fidelity: str | None) -> None:
        run = await self._run()
        assert self._plan is not None
        if fidelity is None and len(run.pools) > 1:
            raise InputError(f"Say which fidelity to resize: {', '.join(run.pools)}.")
        if fidelity is not None and self._plan.one_pool:
            raise InputError("One pool serves every fidelity of this study, so name none.")
        if (name := fidelity or next(iter(run.pools))) not in run.pools:
            raise unknown("fidelity", name, run.pools)
        if run.lifecycle.closed.is_set():
            raise DistoptError(f"The study {self._name!r} has ended.")
        run.pools[name].resize(workers)
        run.pool_manager.changed()
        self._plan = replace(self._plan, pools=tuple(pool.plan for pool in run.pools.values()))
        await self._ask_owner("save_plan", self._plan)
        await asyncio.to_thread(self._saved.write, self._plan)

    async def uses_store(self, store: str) -> bool:
        return (
            self._plan is not None and self._plan.folder == replace(self._plan, store=store).folder
        )

    async def release(self) -> None:
        ray.kill(self._owner)

    async def _run(self) -> "Run":
        return await asyncio.shield(self._opened)

    async def _live(self) -> None:
        try:
            self._opened.set_result(run := await self._open())
        except Exception as error:
            self._opened.set_exception(error)
            await asyncio.sleep(BEGIN_WITHIN)  # for the callers to hear of it
        else:
            await run.drive()
            self._saved.remove()
            await asyncio.sleep(LINGER)
        ray.kill(ray.get_runtime_context().current_actor)

    async def _open(self) -> "Run":
        workers = {}
        restarted = ray.get_runtime_context().was_current_actor_reconstructed
        if restarted:
            if await self._ask_owner("count_crash") > MOST_CRASHES:
                ray.kill(ray.get_runtime_context().current_actor)
            held, workers = await self._ask_owner("plan_and_workers")
            self._plan = held or self._plan or await asyncio.to_thread(self._saved.read)
        if self._plan is None:
            with suppress(TimeoutError):  # a `begin` that the crash cut short is sent again
                await asyncio.wait_for(self._planned.wait(), 10 if restarted else BEGIN_WITHIN)
        if self._plan is None:
            raise DistoptError(
                f"The study {self._name!r} lost its coordinator and its worker owner at once. "
                "Run it again on the same store to resume it, or to get its result."
            )
        await self._ask_owner("save_plan", self._plan)
        workers = workers if restarted else await self._create_early(self._plan)
        # This takes seconds, and whoever holds a handle of this actor imports this module.
        module = await asyncio.to_thread(import_module, "distopt_actors.opening")
        run: Run = await module.open_run(self._plan, self._ask_owner, self._embedded, workers)
        await asyncio.to_thread(self._saved.write, self._plan)
        return run

    async def _create_early(self, plan: Plan) -> dict[int, tuple[str, Any]]:
        """Workers that can keep no other pool out start while the optimizer is loading."""
        pools = [Pool(pool, self._embedded) for pool in plan.pools]
        early = [p for p in pools if len(pools) == 1 or not p.need for _ in range(p.wanted)]
        return {
            key: (
                pool.plan.name,
                await self._ask_owner("create_worker", key, pool.plan.name, pool.claims),
            )
            for key, pool in enumerate(early, 1)
        }

    async def _ask_owner(self, method: str, *arguments: Any) -> Any:
        return await getattr(self._owner, method).options(max_task_retries=-1).remote(*arguments)

    async def _watch_owner(self) -> None:
        """Gives an owner that has restarted what it needs."""
        while True:
            with suppress(RayError):
                await self._owner.serve.remote(ray.get_runtime_context().current_actor)
            await asyncio.sleep(0.2)
            if self._plan:
                with suppress(RayError):
                    await self._ask_owner("save_plan", self._plan)
