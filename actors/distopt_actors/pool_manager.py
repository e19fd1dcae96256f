"""Keeps every pool at its size, as far as the cluster has room.

Workers that find no room stay requested, so Ray places them as nodes join, and its autoscaler
sees the demand.
"""

import asyncio
import itertools
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from distopt.errors import DistoptError
from distopt.problem.definition import ONLY_FIDELITY
from distopt.trials.outcome import Outcome
from distopt_actors import capacity, nodes
from distopt_actors.pool import Pool
from distopt_actors.time_slicing import SLOW_START, TimeSlicer
from distopt_actors.worker_handle import Services, WorkerHandle

PATIENCE = 600  # seconds to wait for a node
JOINING = 3  # seconds for the nodes of a cluster that has only just started


class PoolManager:
    def __init__(
        self,
        pools: Sequence[Pool],
        services: Services,
        is_dropped: Callable[[str], bool],
        patience: float | None,
        fixed: bool,
    ) -> None:
        """`fixed`: no node can join this cluster, and none would leave it for being idle."""
        self._pools, self._services, self._is_dropped = pools, services, is_dropped
        self._patience, self._fixed = patience or PATIENCE, fixed
        self._keys = itertools.count(services.assignments.unused_key)
        self._tasks: dict[WorkerHandle, asyncio.Task[None]] = {}
        self._nodes: dict[str, capacity.Amounts] = {}
        self._empty_since: dict[Pool, float] = {}  # pools that want workers, and have none
        self._unfit_since: dict[Pool, float] = {}  # of these, those that no node can hold
        self._slicer = TimeSlicer(self._pools)
        self._changed = services.pools_changed

    def changed(self) -> None:
        self._changed.set()

    def add_worker(self, pool: Pool, key: int | None = None, actor: Any = None) -> WorkerHandle:
        if key is not None:
            self._keys = itertools.count(max(next(self._keys), key + 1))
        handle = WorkerHandle(self._services, pool, key or next(self._keys), actor)
        pool.members.append(handle)
        self._tasks[handle] = self._services.lifecycle.spawn(self._serve(handle))
        return handle

    async def maintain(self) -> None:
        while True:
            self._nodes = await asyncio.to_thread(nodes.in_service)
            self._changed.clear()
            await self._review(time.monotonic())
            with suppress(TimeoutError):
                async with asyncio.timeout(1):  # Python 3.11's `wait_for` may lose a cancellation
                    await self._changed.wait()

    async def kill_all(self) -> None:
        handles = list(self._tasks)
        await asyncio.gather(*(handle.kill() for handle in handles), return_exceptions=True)
        for handle in handles:
            handle.abandon_folder()
            handle.pool.members.remove(handle)

    async def _serve(self, handle: WorkerHandle) -> None:
        await handle.serve()
        self._forget(handle)

    def _forget(self, handle: WorkerHandle) -> None:
        handle.pool.members.remove(handle)
        del self._tasks[handle]
        self.changed()

    async def _review(self, now: float) -> None:
        for handle in self._tasks:  # an idle worker would not notice that its node is going
            since = handle.ready_since
            if since and since < now - 2 and not handle.job and handle.node not in self._nodes:
                handle.leave()
        for pool in () if self._fixed else self._pools:
            pool.release_idle(now)
        needs, wanted = [p.need for p in self._pools], [p.wanted for p in self._pools]
        shares = capacity.shares(needs, wanted, self._nodes.values())
        for pool, share in zip(self._pools, shares, strict=True):
            await self._check_room(pool, share, now)
        starved = {
            pool: now - since
            for pool, since in self._empty_since.items()
            if pool not in self._unfit_since and not self._is_dropped(pool.plan.name)
        }
        sizes = self._slicer.sizes(starved, shares, self._nodes, now)
        for pool, size in reversed(list(zip(self._pools, sizes, strict=True))):  # the target first
            await self._resize(pool, size, now)

    async def _resize(self, pool: Pool, size: int, now: float) -> None:
        staying = [handle for handle in self._tasks if handle.pool is pool and not handle.leaving]
        for _ in range(size - len(staying) if now >= pool.start_after else 0):
            self.add_worker(pool)
        staying.sort(key=lambda handle: (handle.job is None, handle.info is None))
        for handle in staying[size:]:
            handle.leave()
            if handle.info is None and handle in self._tasks:
                self._tasks[handle].cancel()
                await handle.kill()
                self._forget(handle)

    async def _check_room(self, pool: Pool, share: int, now: float) -> None:
        room = list(self._nodes.values())
        unfit = not any(capacity.fits(pool.need, node) for node in room)
        empty = pool.wanted > 0 and not pool.placed
        for since, holds in ((self._empty_since, empty), (self._unfit_since, empty and unfit)):
            if holds:
                since.setdefault(pool, now)
            else:
                since.pop(pool, None)
        pool.shortage = None
        if empty and unfit:
            await self._wait_for_node(pool, capacity.shortfall(pool.need, room), now)
        elif share < pool.wanted and not unfit:
            pool.shortage = f"the cluster has room for {share} of {pool.wanted} workers"
            cure = "More join as room comes free." if share else "The fidelities take turns."
            self._services.warnings.warn(
                f"The cluster has room for {share} of the {pool.wanted} workers{_of(pool)}, "
                f"at {capacity.in_words(pool.need)} each. {cure}",
                key=("room", pool.plan.name),
            )
        elif empty and now - self._empty_since[pool] > SLOW_START and pool.need:
            pool.shortage = "waiting for room, which other work on the cluster takes up"

    async def _wait_for_node(self, pool: Pool, shortfall: str, now: float) -> None:
        text, patience = f"Each worker{_of(pool)} {shortfall}.", self._patience
        if self._fixed and (pool is self._pools[-1] or not pool.ever_ready):
            raise DistoptError(f"{text} Ask for less in resources, or use a larger cluster.")
        waited = now - self._unfit_since[pool]
        pool.shortage = f"waiting for a node with {capacity.in_words(pool.need)}"
        if waited < patience and not self._fixed:
            if waited > JOINING:
                waiting = f"{text} Waiting up to {patience:g} s for such a node to join."
                self._services.warnings.warn(waiting, key=("node", pool.plan.name))
        elif pool is self._pools[-1] or not pool.ever_ready:
            raise DistoptError(
                f"{text} No such node joined within {patience:g} s. Ask for less in resources, "
                "add a node, or set DISTOPT_PATIENCE to the seconds to wait for one."
            )
        else:  # a study can do without a cheap level
            stranded = [pool.queue.pop().trial for _ in range(len(pool.queue))]
            pool.released = 0  # or it would be handed more
            outcome = Outcome("discarded", error=f"No node was left to run it. {text}")
            await self._services.recorder.record((trial, outcome) for trial in stranded)


def _of(pool: Pool) -> str:
    return "" if pool.plan.name == ONLY_FIDELITY else f" of fidelity {pool.plan.name!r}"
