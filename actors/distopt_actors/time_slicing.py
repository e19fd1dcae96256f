"""Lets no pool starve when the pools compete for the same room."""

from collections.abc import Mapping, Sequence

from distopt_actors.capacity import Amounts, fits, less
from distopt_actors.pool import Pool

TIME_SLICE = 10  # seconds for which a pool keeps room that it has to share with another
SLOW_START = 30  # seconds after which a worker that has not arrived is taken to have no room


class TimeSlicer:
    def __init__(self, pools: Sequence[Pool]) -> None:
        self._pools = pools
        self._yielded_to: dict[Pool, Pool] = {}  # to which pool

    def sizes(
        self,
        starved: Mapping[Pool, float],
        shares: Sequence[int],
        nodes: Mapping[str, Amounts],
        now: float,
    ) -> list[int]:
        """How many workers each pool may have or ask for; those in the way are sent off.

        `starved` gives the seconds for which a pool has had no worker, though a node could hold
        one. `shares` are the numbers that would fit if the study had the cluster to itself.
        """
        self._yielded_to = {
            one: other for one, other in self._yielded_to.items() if other in starved
        }
        if not starved or len(self._pools) == 1:
            return [pool.wanted for pool in self._pools]
        blocked = False
        for pool, seconds in starved.items():
            by_us = not self._fits_beside_ours(pool, nodes)
            if (by_us or seconds > SLOW_START) and pool not in self._yielded_to:
                blocked = True
                self._make_room(pool, by_us, nodes, now)
        sizes = []
        for pool, share in zip(self._pools, shares, strict=True):
            least = 0 if pool in self._yielded_to else 1 if blocked else max(share, 1)
            most = max(len(pool.placed), least) if pool.need else pool.wanted
            sizes.append(min(pool.wanted, most))
        return sizes

    def _fits_beside_ours(self, pool: Pool, nodes: Mapping[str, Amounts]) -> bool:
        members = [member for other in self._pools for member in other.members]
        return any(
            fits(
                pool.need,
                less(has, (member.pool.need for member in members if member.node == node)),
            )
            for node, has in nodes.items()
        )

    def _make_room(
        self, starved: Pool, by_us: bool, nodes: Mapping[str, Amounts], now: float
    ) -> None:
        """One worker at a time goes, after its run. A pool's last one goes only after its slice."""
        competitors = [
            member
            for pool in self._pools
            if pool.need.keys() & starved.need.keys()
            for member in pool.members
            if member.node and fits(starved.need, nodes.get(member.node, {}))
        ]
        if any(member.leaving for member in competitors):
            return
        for member in sorted(competitors, key=lambda m: (-len(m.pool.placed), m.job is not None)):
            since = member.ready_since
            had_slice = since is not None and (member.pool.resting or now - since > TIME_SLICE)
            if len(member.pool.placed) > 1 or (by_us and had_slice):
                member.leave()
                member.pool.resting = False
                self._yielded_to[member.pool] = starved
                return
