"""Where a study stands just now."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from distopt.result import Summary

State = Literal["starting", "running", "stopping", "finished", "interrupted", "failed"]


@dataclass(frozen=True)
class PoolStatus:
    """The workers of one fidelity, and what they have done."""

    name: str
    runs: int  # finished, with or without a result
    failed: int
    cost: float  # of those runs
    busy: int = 0
    workers: int = 0  # that are up
    wanted: int = 0
    note: str | None = None  # why not all of them are at work


@dataclass(frozen=True, repr=False)
class Status:
    """What `Study.status()` returns and `distopt status` prints."""

    name: str
    state: State
    store: str | None
    budget: float | None
    pools: tuple[PoolStatus, ...]
    elapsed: float | None = None  # seconds, since the study was last started or resumed
    time_left: float | None = None  # an estimate
    summary: Summary | None = None  # the answer so far; it may lag a few results behind
    warnings: tuple[str, ...] = ()
    error: str | None = None

    @property
    def done(self) -> bool:
        return self.state in ("finished", "interrupted", "failed")

    @property
    def evaluations(self) -> int:
        return sum(pool.runs for pool in self.pools)

    @property
    def failed(self) -> int:
        return sum(pool.failed for pool in self.pools)

    @property
    def running(self) -> int:
        return sum(pool.busy for pool in self.pools)

    @property
    def spent(self) -> float:
        return sum(pool.cost for pool in self.pools)

    def __repr__(self) -> str:
        from distopt.driver.display import status_lines

        return "\n".join(status_lines(self))


def to_facts(status: Status) -> dict[str, Any]:
    """All that a reader of the store cannot work out from the journal, as JSON."""
    return asdict(replace(status, summary=None))


def from_facts(facts: Mapping[str, Any], summary: Summary) -> Status:
    pools = tuple(PoolStatus(**pool) for pool in facts["pools"])
    rest: dict[str, Any] = {**facts, "warnings": tuple(facts["warnings"])}
    return Status(**{**rest, "pools": pools, "summary": summary})
