"""Starts and finds coordinators, from the user's process."""

import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.errors import DistoptError, InputError, unknown
from distopt.runtime.plan import Plan
from distopt.runtime.status import Status
from distopt_actors import cluster, nodes
from distopt_actors.capacity import DEVICES
from distopt_actors.coordinator import Coordinator
from distopt_actors.saved_plan import SavedPlan
from distopt_actors.worker import version_mismatch
from distopt_actors.worker_owner import OWNERS, WorkerOwner

NAMESPACE = "distopt"
MOST_RESTARTS = 1000  # of a coordinator: Ray's memory monitor kills one every few seconds


@dataclass
class Link:
    """The way to one study's coordinator."""

    name: str
    address: str | None
    actors: list[Any]  # the coordinator first
    identity: object  # of the connection that these handles belong to

    def call(self, method: str, *arguments: Any, timeout: float | None = None) -> Any:
        if self.identity != cluster.identity():
            vars(self).update(vars(find(self.name, self.address)))
        try:
            return _get(getattr(self.actors[0], method).remote(*arguments), timeout)
        except (RayError, ConnectionError) as error:
            raise DistoptError(
                f"Lost the study {self.name!r}: its coordinator or its cluster is gone. If it has "
                f"a store, running it again on that store resumes it. Ray says: {error}"
            ) from error

    def close(self) -> None:
        """The owner follows the coordinator, and the workers follow the owner."""
        with suppress(Exception):
            _get(self.actors[0].release.options(max_task_retries=0).remote(), timeout=2)
        for actor in self.actors:
            with suppress(Exception):
                ray.kill(actor)


def adapted(plan: Plan) -> Plan:
    """The plan for the Ray at hand. Nobody has told a cluster that was made for this study of
    custom resources, so it is taken to have those that it does not list."""
    if not (cluster.is_embedded() or os.environ.get("DISTOPT_FIXED_CLUSTER") == "1"):
        return plan
    known = {"CPU", "memory", *DEVICES}.union(*nodes.in_service().values())
    pools = tuple(
        replace(pool, resources={k: v for k, v in pool.resources.items() if k in known})
        for pool in plan.pools
    )
    assumed = {name for pool in plan.pools for name in pool.resources} - known
    notes = tuple(
        f"Ray was not told how much {name!r} there is, so each worker is taken to have what it "
        f"asks for. To set a limit: RAY_OVERRIDE_RESOURCES='{json.dumps({name: 2})}'."
        for name in sorted(assumed)
    )
    return replace(plan, pools=pools, warnings=(*plan.warnings, *notes), fixed_cluster=True)


def launch(plan: Plan, address: str | None, detached: bool) -> Link:
    """The actors of a study, which the caller then tells to `begin`."""
    head = nodes.head()
    where = {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(head, False)}
    if not cluster.is_embedded():
        _require_same_version(where)
    if detached:
        _free_name(plan, address)
    options: dict[str, Any] = {**where, "lifetime": "detached" if detached else None}
    owner: Any = ray.remote(WorkerOwner).options(
        **options, name=plan.id, namespace=OWNERS, max_restarts=-1
    )
    owner = owner.remote()
    try:
        actor = ray.remote(Coordinator).options(
            **options,
            name=plan.name,
            namespace=NAMESPACE,
            max_restarts=MOST_RESTARTS if plan.store else 0,  # without a journal it knows nothing
            max_task_retries=-1,
        )
        coordinator = actor.remote(plan.id, plan.name, cluster.is_embedded(), SavedPlan.of(plan))
    except ValueError:
        ray.kill(owner)
        raise InputError(f"The name {plan.name!r} is already in use on this cluster.") from None
    return Link(plan.name, address, [coordinator, owner], cluster.identity())


def find(name: str, address: str | None) -> Link:
    with cluster.connect(address, linger=True, embed=False):
        try:
            link = Link(name, address, [ray.get_actor(name, NAMESPACE)], cluster.identity())
        except ValueError:
            if known := _names():
                raise unknown("study", name, known) from None
            raise InputError(f"Unknown study {name!r}. The cluster has no studies.") from None
        if complaint := version_mismatch(link.call("version"), f"the study {name!r}"):
            raise DistoptError(complaint)
        return link


def statuses(address: str | None) -> list[Status]:
    found = []
    with cluster.connect(address, embed=False):
        for name in _names():
            with suppress(ValueError, RayError):  # it has just gone
                found.append(_get(ray.get_actor(name, NAMESPACE).status.remote(0)))
    return found


def _names() -> list[str]:
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    return sorted(actor["name"] for actor in actors if actor["namespace"] == NAMESPACE)


def _free_name(plan: Plan, address: str | None) -> None:
    """A study that has ended gives its name up only to the call that carries it on."""
    if plan.name not in _names():
        return
    old = find(plan.name, address)
    status: Status = old.call("status", 0)
    if not (status.done and plan.store and old.call("uses_store", plan.store)):
        cure = (
            f"`distopt stop {plan.name} --forget`" if status.done else "stopping and forgetting it"
        )
        raise InputError(
            f"The name {plan.name!r} is already in use by a study that is {status.state}. "
            f"Choose another, or free it by {cure}."
        )
    old.close()
    deadline = time.monotonic() + 10
    while plan.name in _names() and time.monotonic() < deadline:
        time.sleep(0.05)


def _require_same_version(where: dict[str, Any]) -> None:
    def installed() -> str | None:  # a local function travels whole, so it runs without distopt
        try:
            return str(__import__("distopt").__version__)
        except ImportError:
            return None

    theirs = _get(ray.remote(installed).options(**where).remote())
    if complaint := version_mismatch(theirs, "the cluster's head"):
        raise DistoptError(complaint)


def _get(reference: Any, timeout: float | None = None) -> Any:
    """Waits in Python and not in `ray.get`, so that signals raise what their handlers raise."""
    try:
        return reference.future().result(timeout)
    except RayTaskError as error:
        if isinstance(error.cause, DistoptError):
            raise type(error.cause)(*error.cause.args) from None
        raise
