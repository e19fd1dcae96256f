"""Plain parallel work on the same clusters that studies use."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import ray

from distopt.simulators.shipping.parcel import Parcel
from distopt_actors import cluster

T = TypeVar("T")


def map_unordered(
    function: Callable[[Any], T],
    items: Iterable[Any],
    address: str | None = None,
    workers: int | None = None,
) -> Iterator[tuple[int, T]]:
    """Yields each item's index and result as it finishes. `workers` defaults to all the CPUs."""
    parcel = Parcel.pack((function, work := list(items)), "The work")
    with cluster.connect(address):
        shared, task = ray.put(parcel), ray.remote(_apply)
        cpus = ray.cluster_resources().get("CPU") or os.cpu_count()
        waiting, running = iter(range(len(work))), dict[Any, int]()
        try:
            while True:
                for index in islice(waiting, (workers or 2 * int(cpus or 1)) - len(running)):
                    running[task.remote(shared, index)] = index
                if not running:
                    return
                for finished in ray.wait(list(running))[0]:
                    yield running.pop(finished), ray.get(finished)
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


def _apply(parcel: Parcel, index: int) -> Any:
    function, items = parcel.unpack()
    return function(items[index])
