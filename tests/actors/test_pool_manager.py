"""Races that could leave a worker behind. Ray cannot be made to run them, so the owner is a set."""

import asyncio
from types import SimpleNamespace

import pytest

from distopt.runtime.plan import PoolPlan
from distopt.runtime.scheduler import Ending
from distopt_actors import nodes
from distopt_actors.lifecycle import Lifecycle
from distopt_actors.pool import Pool
from distopt_actors.pool_manager import PoolManager
from distopt_actors.worker_handle import Services


class Study:
    """One pool of two workers, which the cluster never finds room for."""

    def __init__(self):
        self.asked, self.alive = [], set()
        self.creations_arrive = asyncio.Event()
        self.lifecycle = Lifecycle()
        self.pool = Pool(PoolPlan("all", {}, 2, 100, {}, None), embedded=True)
        unused = SimpleNamespace(unused_key=1, path=None, memory_threshold=None)
        services = Services(self.ask_owner, self.lifecycle, *[unused] * 6)
        self.manager = PoolManager([self.pool], services, lambda name: False, None, fixed=True)
        self.maintaining = self.lifecycle.spawn(self.manager.maintain())

    async def ask_owner(self, method, key, *_):
        """As on Ray, a call goes on when its caller is cancelled, and a later one may be first."""
        self.asked.append(method)
        return await asyncio.shield(getattr(self, method)(key))

    async def create_worker(self, key):
        await self.creations_arrive.wait()
        self.alive.add(key)
        return SimpleNamespace(set_up=SimpleNamespace(remote=lambda *_: asyncio.Future()))

    async def kill_worker(self, key):
        self.alive.discard(key)

    async def close(self):
        self.lifecycle.end(Ending("done"))
        await self.lifecycle.wait_for_end()
        await self.manager.kill_all()


async def turns(count=50):
    for _ in range(count):
        await asyncio.sleep(0)


@pytest.fixture(autouse=True)
def _one_node_and_no_thread(monkeypatch):
    """So that a number of turns of the event loop decides the order, and no clock does."""

    async def in_place(function):
        return function()

    monkeypatch.setattr(nodes, "in_service", lambda: {"head": {}})
    monkeypatch.setattr(asyncio, "to_thread", in_place)


@pytest.mark.parametrize(("why", "left"), [("resize", {1}), ("close", set())])
def test_a_worker_that_is_given_up_while_it_is_being_created_is_killed(why, left):
    async def scenario():
        study = Study()
        await turns()
        assert study.asked == ["create_worker"] * 2
        if why == "resize":
            study.pool.resize(1)
            study.manager.changed()
        else:
            study.closing = asyncio.create_task(study.close())
        await turns()
        study.creations_arrive.set()
        await turns()
        return study.alive

    assert asyncio.run(scenario()) == left


@pytest.mark.parametrize("delay", range(6))
def test_no_worker_is_created_after_an_end_that_comes_just_as_a_pool_changes(delay):
    async def scenario():
        study = Study()
        study.creations_arrive.set()
        await turns()
        study.manager.changed()
        await turns(delay)
        await study.close()
        study.manager.changed()
        await turns()
        return study.alive, study.maintaining.cancelled()

    assert asyncio.run(scenario()) == (set(), True)
