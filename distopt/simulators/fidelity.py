"""One level of a simulator, and the workers that run it."""

from collections.abc import Callable, Container, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from distopt.errors import InputError, finite, positive, whole

MOST_WORKERS = 10_000
_RAY_NAMES = {"cpu": "CPU", "gpu": "GPU", "memory": "memory"}


@dataclass(frozen=True)
class Fidelity:
    """One level of a simulator. List the target level last.

    Args:
        name: What the table and the display call this level.
        simulator: A function of `params`, a class that each worker builds once and then calls,
            or a `Command`. It also gets `seed` and `workdir` if it declares them.
        cost: What one run takes out of the budget. In a study that has only a `time_limit`,
            leave it out at every level, and the run times stand in for it.
        settings: Fixed values, such as a mesh size, that the simulator finds in `params` and a
            template as fields. They are no variables.
        workers: The size of this level's own pool, by default 1. Leave it out at every level, and
            give the study `workers`, for one pool that serves them all.
        resources: What each worker needs, by Ray's names: `CPU` (default 1), `GPU`, `memory` in
            bytes, or a custom resource such as a licence.
        timeout: Seconds after which a run is killed and recorded as `timeout`.
        retries: How often a run that fails or times out is tried again, at no further cost.
            The default is 0.
    """

    name: str
    simulator: Callable[..., Any]
    cost: float | None = None
    _: KW_ONLY
    settings: Mapping[str, Any] | None = None
    workers: int | None = None
    resources: Mapping[str, float] | None = None
    timeout: float | None = None
    retries: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A fidelity's name must be text, not {self.name!r}.")
        if not callable(self.simulator):
            raise InputError(
                "simulator must be a function, a class or a distopt.Command, "
                f"not {self.simulator!r}."
            )
        if self.cost is not None:
            positive(f"The cost of fidelity {self.name!r}", self.cost)
        checked = {
            "settings": None if self.settings is None else _settings(self.name, self.settings),
            "workers": None if self.workers is None else worker_count(self.workers, least=1),
            "resources": None if self.resources is None else _resources(self.resources),
            "timeout": None if self.timeout is None else positive("timeout", self.timeout),
            "retries": None if self.retries is None else whole("retries", self.retries, least=0),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)


def require_no_own_pool(level: str, given: Container[str]) -> None:
    """A level of a study that has `workers` must not have `given` a pool of its own."""
    for field in filter(given.__contains__, ("workers", "resources")):
        raise InputError(
            f"workers is given for the study, so one pool serves every level, but fidelity "
            f"{level!r} has {field} of its own. Give {field} only to the study, or give workers "
            "only to the levels."
        )


def worker_count(given: object, least: int) -> int:
    count = whole("workers", given, least)
    if count > MOST_WORKERS:
        raise InputError(f"workers is {count}; the limit is {MOST_WORKERS} in one pool.")
    return count


def _settings(level: str, given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(key, str) and key for key in given):
        raise InputError(
            f"The settings of fidelity {level!r} must be a dict such as {{'mesh': 2}}, "
            f"not {given!r}."
        )
    return dict(given)


def _resources(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"resources must be a dict such as {{'CPU': 4}}, not {given!r}.")
    amounts = {}
    for name, value in given.items():
        meant = _RAY_NAMES.get(name.lower().removeprefix("num_").removesuffix("s"), name)
        if meant != name:
            raise InputError(f"Unknown resource {name!r}. Did you mean {meant!r}?")
        amount = amounts[name] = finite(f"resources[{name!r}]", value)
        if amount < 0 or 0 < amount < 1e-4 or (amount > 1 and name != "memory" and amount % 1):
            raise InputError(
                f"resources[{name!r}] must be a whole number or a share of one, not {value!r}."
            )
    return amounts
