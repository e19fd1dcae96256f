"""A checked call of `minimize`, in the form in which it travels to a cluster."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from distopt.simulators.fingerprint import Fingerprint
from distopt.simulators.shipping.parcel import Parcel

Keep = Literal["auto", "all", "none"]


@dataclass(frozen=True)
class LevelPlan:
    fingerprint: Fingerprint
    required: tuple[str, ...]  # outputs
    timeout: float | None
    retries: int


@dataclass(frozen=True)
class PoolPlan:
    name: str  # its fidelity's, or `ONLY_FIDELITY` if it serves several
    levels: dict[str, LevelPlan]
    workers: int
    most_runs: float  # that the budget pays for; more workers than this would get nothing
    resources: dict[str, float]
    simulators: Parcel  # each level's, with its settings


@dataclass(frozen=True)
class Plan:
    id: str  # of this call; a study that is resumed gets a new one
    name: str
    engine: Parcel
    seed_given: bool
    pools: tuple[PoolPlan, ...]  # the target last
    time_limit: float | None
    store: str | None  # a path on the head node
    keep: Keep
    patience: float | None  # seconds to wait for a node that fits; None: the default
    warnings: tuple[str, ...]  # that the caller has had already
    study_file: str | None = None  # the path that the call came from, for `distopt confirm`
    keep_old_runs: bool = False
    fixed_cluster: bool = False  # made for this study, so that no node will join it

    @property
    def one_pool(self) -> bool:
        """Whether several levels share the workers."""
        return len(self.pools[0].levels) > 1

    @property
    def fingerprints(self) -> dict[str, Fingerprint]:
        return {name: level.fingerprint for p in self.pools for name, level in p.levels.items()}

    @property
    def folder(self) -> Path | None:
        return None if self.store is None else folder_of(self.store)


def folder_of(store: str) -> Path:
    """Only a caller outside the cluster sends a relative store, which starts at home."""
    return Path.home() / Path(store).expanduser()
