"""The workers of one fidelity, and the trials that wait for one of them."""

import asyncio
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from distopt.plan import PoolPlan

if TYPE_CHECKING:
    from distopt.history import Trial
    from distopt_actors.seat import Seat

NOTICEABLE = 0.02  # the share of a run's time that a worker may spend waiting for its next trial
HANDOVER = 0.002  # seconds that passing a result to the planner and a trial back takes


@dataclass
class Ticket:
    """A trial on its way through its attempts."""

    trial: "Trial"
    attempt: int = 0  # the number of the latest
    losses: int = 0  # attempts whose worker died
    failures: int = 0


class Pool:
    def __init__(self, plan: PoolPlan, embedded: bool) -> None:
        self.plan = plan
        # Simulators often wait on something else, so on the user's own machine a worker claims
        # only what it was told to.
        claims = {"CPU": 0.0 if embedded else 1.0, **plan.resources}
        self.need = {name: amount for name, amount in claims.items() if amount}
        self.seats: list[Seat] = []
        self.queue: deque[Ticket] = deque()
        self.idle: deque[asyncio.Future[None]] = deque()
        self.resting = False  # the optimizer had nothing for a free worker
        self.ever_ready = False
        self.false_starts = 0  # workers in a row that did not come up
        self.hire_after = 0.0  # on the monotonic clock
        self.shortage: str | None = None  # why it has fewer workers than it wants

    @property
    def wanted(self) -> int:
        return int(min(self.plan.workers, self.plan.most_runs))

    @property
    def claims(self) -> dict[str, Any]:
        """`need`, as the options of a Ray actor."""
        need = dict(self.need)
        claims = {"num_cpus": need.pop("CPU", 0), "num_gpus": need.pop("GPU", None)}
        return {**claims, "memory": int(need.pop("memory", 0)) or None, "resources": need}

    def resize(self, workers: int) -> None:
        self.plan = replace(self.plan, workers=workers)

    @property
    def placed(self) -> "list[Seat]":
        """Those that the cluster has found room for, and that are staying."""
        return [seat for seat in self.seats if seat.where and not seat.leaving]

    @property
    def ready(self) -> int:
        return sum(seat.ready_since is not None for seat in self.seats)

    @property
    def busy(self) -> int:
        return sum(seat.ticket is not None for seat in self.seats)

    def room(self, ask_seconds: float, run_seconds: float | None) -> int:
        """How many trials it could take now.

        Where runs are so short that an ask is noticeable beside one, that includes the trials
        that its workers will need within the time of a few asks. Never with one worker, whose
        study must repeat exactly.
        """
        ahead = 0
        if self.wanted > 1 and run_seconds is not None:
            share = (ask_seconds + HANDOVER) / max(run_seconds, 1e-9)
            if share > NOTICEABLE:
                ready = self.ready
                ahead = min(ready, math.ceil(2 * share * ready))
        return max(len(self.idle) + ahead - len(self.queue), 0)

    def offer(self, ticket: Ticket) -> None:
        self.queue.append(ticket)
        self.resting = False
        if self.idle:
            self.idle.popleft().set_result(None)
