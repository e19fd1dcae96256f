"""What the cluster's nodes have room for. Amounts are by Ray's names for resources."""

from collections.abc import Iterable, Mapping, Sequence

import ray

from distopt_actors import ray_internals

Amounts = Mapping[str, float]


def nodes() -> dict[str, Amounts]:
    """All that each living node has, in use or not."""
    found = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"]: node["Resources"] for node in found if node["Alive"]}


def could_grow_to_fit(need: Amounts) -> bool:
    """Whether an autoscaler has a kind of node with room for this."""
    if (kinds := ray_internals.autoscaler_node_types()) is None:
        # The older autoscaler does not tell its kinds of node, only that it has been at work.
        return ray_internals.older_autoscaler_is_active()
    return any(fits(need, {"memory": need.get("memory", 0), **kind}) for kind in kinds)


def fits(need: Amounts, available: Amounts) -> bool:
    return all(available.get(name, 0) >= amount - 1e-9 for name, amount in need.items())


def less(available: Amounts, claims: Iterable[Amounts]) -> Amounts:
    left = dict(available)
    for claim in claims:
        for name, amount in claim.items():
            left[name] = left.get(name, 0) - amount
    return left


def shares(needs: Sequence[Amounts], wanted: Sequence[int], room: Iterable[Amounts]) -> list[int]:
    """How many workers of each pool fit, if the pools take turns and the last goes first."""
    left, counts = list(room), [0] * len(needs)
    first = [0] * len(needs)  # the nodes before this one are too full for the pool
    while turns := [i for i in range(len(needs)) if counts[i] < wanted[i] and first[i] < len(left)]:
        for pool in reversed(turns):
            while first[pool] < len(left) and not fits(needs[pool], left[first[pool]]):
                first[pool] += 1
            if first[pool] < len(left):
                left[first[pool]] = less(left[first[pool]], [needs[pool]])
                counts[pool] += 1
    return counts


def shortfall(need: Amounts, room: Sequence[Amounts]) -> str:
    most = {name: max((node.get(name, 0) for node in room), default=0) for name in need}
    apart = ", though not on the same node" if fits(need, most) else ""
    return f"needs {in_words(need)}, and the most that a node has is {in_words(most)}{apart}"


def in_words(amounts: Amounts) -> str:
    return " and ".join(
        f"{amount / 2**30:.3g} GiB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in amounts.items()
    )
