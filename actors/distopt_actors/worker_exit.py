"""What can be learned of a worker that has died, and whose fault that was."""

import asyncio
import os
import re
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

import psutil
import ray
from ray.exceptions import ActorDiedError, ActorUnavailableError, OutOfMemoryError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.simulators.processes.memory import Shortage
from distopt_actors import nodes
from distopt_actors.worker import WorkerInfo, memory_report

LAST_OUTPUT = 1500  # bytes
NODE_ANSWERS_WITHIN = 120  # seconds; Ray takes up to a minute to find that a node has vanished
_LARGEST_PROCESS = re.compile(r"Top 10 memory users:\s*PID.*\s+(\d+)")


class Fault(Enum):
    RUN = auto()  # it would end the same way again
    UNKNOWN = auto()  # a crash or a kill
    CROWDING = auto()  # the largest of several runs that do not fit in memory together
    NODE = auto()  # which went without notice
    MACHINE = auto()


@dataclass(frozen=True)
class Death:
    fault: Fault
    text: str
    may_be_leak: bool = False  # the memory was the worker's own, and not a child's


async def post_mortem(error: RayError, info: WorkerInfo | None, home: Path, owned: bool) -> Death:
    """`home` is the store. `owned`: the worker's owner, with whom it would have died, lives."""
    said = str(error)
    if info:
        if death := await memory_death(info, home):
            return death
        if isinstance(error, ActorUnavailableError):
            return Death(Fault.NODE, f"The node {info.host} does not answer.")
        if gone := await asyncio.to_thread(nodes.departure, info.node):
            fault = Fault.MACHINE if gone == "drained" else Fault.NODE
            return Death(fault, f"The node {info.host} was {gone}.")
    if isinstance(error, OutOfMemoryError) or "running low on memory" in said:
        largest = _LARGEST_PROCESS.search(said)
        if info and largest and info.name.endswith(f":{largest[1]}"):
            return Death(Fault.UNKNOWN, f"Out of memory: Ray killed the run on {info.host}.")
        return Death(Fault.MACHINE, "Ray killed the worker, as its node was short of memory.")
    if not owned:
        return Death(Fault.MACHINE, "The worker died with its owner on the head node.")
    return Death(Fault.UNKNOWN, _crash(error, info))


async def memory_death(info: WorkerInfo, home: Path) -> Death | None:
    """If the worker's guardian killed it. To ask its node also shows whether that still lives."""
    shortage = Shortage.take(memory_report(info.name, home)) or await _ask_node(info)
    if shortage is None:
        return None
    held, limit = (f"{size / 2**30:.3g} GiB" for size in (shortage.held, shortage.limit))
    if shortage.cause == "other programs":
        return Death(Fault.MACHINE, f"Other programs have filled the memory of {info.host}.")
    text = f"Out of memory: the run held {held} when the {limit} of {info.host} ran short"
    if shortage.cause == "this run":
        return Death(Fault.RUN, f"{text}.", shortage.in_worker)
    return Death(Fault.CROWDING, f"{text}, beside other runs.", shortage.in_worker)


async def _ask_node(info: WorkerInfo) -> Shortage | None:
    if info.node == ray.get_runtime_context().get_node_id():
        return _take_report(info.name)
    if await asyncio.to_thread(nodes.departure, info.node):
        return None
    there = NodeAffinitySchedulingStrategy(info.node, soft=False)
    task: Any = ray.remote(_take_report)
    task = task.options(num_cpus=0, scheduling_strategy=there, max_retries=0)
    with suppress(RayError, TimeoutError):
        async with asyncio.timeout(NODE_ANSWERS_WITHIN):
            found: Shortage | None = await task.remote(info.name)
        return found
    return None


def _take_report(worker: str) -> Shortage | None:
    return Shortage.take(memory_report(worker, None))


def _crash(error: RayError, info: WorkerInfo | None) -> str:
    said = str(error).strip()
    if isinstance(error, ActorDiedError) and "SYSTEM_ERROR" in said:
        text = "The worker died: the simulator crashed or exited, or something killed it."
    else:
        text = f"The worker was lost. Ray says: {said[-LAST_OUTPUT:]}"
    if info and info.log:
        with suppress(OSError), info.log.open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 4 * LAST_OUTPUT, 0))
            output = log.read().decode(errors="replace").partition("\nExtension modules:")[0]
            if output := output.strip()[-LAST_OUTPUT:]:
                text += f"\nIts last output:\n{output}"
    return text


async def wait_until_gone(info: WorkerInfo) -> None:
    """Until the worker and its processes have ended, where that can be seen from here."""
    deadline = time.monotonic() + 15
    if info.host == socket.gethostname():
        with suppress(psutil.Error):
            guardian = psutil.Process(info.guardian)
            while guardian.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
    else:
        await asyncio.sleep(1)
