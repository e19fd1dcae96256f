"""The cluster's nodes: which are in service, and which are going or gone."""

import asyncio
import time
from typing import Any, Literal

import ray

from distopt_actors import ray_internals
from distopt_actors.capacity import Amounts

FRESH = 0.05  # seconds for which the list of draining nodes is trusted
_DRAINED = 3, 4  # among Ray's reasons for a node's death: preempted, and idle


class Nodes:
    """What the handles of a run's workers need to know."""

    def __init__(self) -> None:
        self.memory_threshold = ray_internals.memory_threshold()
        self._head = ray.get_runtime_context().get_node_id()
        self._draining: asyncio.Task[set[str]] | None = None
        self._asked = 0.0

    async def is_draining(self, node: str | None) -> bool:
        if node == self._head:  # the study would go with it
            return False
        if not self._draining or (self._draining.done() and time.monotonic() > self._asked + FRESH):
            self._asked = time.monotonic()
            self._draining = asyncio.create_task(asyncio.to_thread(ray_internals.draining_nodes))
        return node in await asyncio.shield(self._draining)


def in_service() -> dict[str, Amounts]:
    """All that each node has, in use or not, unless it is dead or being drained."""
    draining = ray_internals.draining_nodes()
    living = {node["NodeID"]: node["Resources"] for node in _all() if node["Alive"]}
    return {node: has for node, has in living.items() if node not in draining}


def head() -> str:
    """Or, if this Ray does not tell which that is, the caller's node."""
    heads = (node for node, has in in_service().items() if ray_internals.HEAD_RESOURCE in has)
    return next(heads, None) or ray.get_runtime_context().get_node_id()


def departure(node_id: str) -> Literal["drained", "lost"] | None:
    """Whether a node has had notice, has gone without any, or is still in service."""
    if node_id in ray_internals.draining_nodes():
        return "drained"
    node = next((node for node in _all() if node["NodeID"] == node_id), {})
    if node.get("Alive"):
        return None
    return "drained" if node.get("DeathReason") in _DRAINED else "lost"


def _all() -> list[dict[str, Any]]:
    return ray.nodes()  # type: ignore[no-untyped-call, no-any-return]
