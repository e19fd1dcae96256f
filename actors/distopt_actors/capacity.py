"""What the cluster's nodes have room for. Amounts are by Ray's names for resources."""

from collections.abc import Iterable, Mapping, Sequence

Amounts = Mapping[str, float]

# Ray shares a GPU out by itself: three claims of 0.6 do not fit on two. So once a device is partly
# claimed, the rest of it stands under a name of its own.
DEVICES = {"GPU", "TPU", "NPU", "HPU", "neuron_cores"}


def fits(need: Amounts, available: Amounts) -> bool:
    return all(
        available.get(_source(name, amount, available), 0) >= amount - 1e-9
        for name, amount in need.items()
    )


def less(available: Amounts, claims: Iterable[Amounts]) -> Amounts:
    left = dict(available)
    for claim in claims:
        for name, amount in claim.items():
            source = _source(name, amount, left)
            if source in DEVICES and amount < 1 <= left.get(name, 0):
                left[name] -= 1
                left[source := f"{name}/{len(left)}"] = 1
            left[source] = left.get(source, 0) - amount
    return left


def _source(name: str, amount: float, available: Amounts) -> str:
    """The fullest partly claimed device that has room for this amount, or else `name`."""
    if name not in DEVICES:
        return name
    parts = [
        p for p, rest in available.items() if p.startswith(f"{name}/") and rest > amount - 1e-9
    ]
    return min(parts, key=available.__getitem__, default=name)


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
