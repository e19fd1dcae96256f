"""The option `fidelities`, as the cost of each level, and sums of costs without round-off."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from distopt.errors import InputError, positive

MOST_FIDELITIES = 100


def checked_fidelities(given: object, budget: float | None) -> dict[str, float | None]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"fidelities must be a dict of name: cost, not {given!r}.")
    costs: dict[str, float | None] = {}
    for name, cost in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A fidelity's name must be text, not {name!r}.")
        if cost is None and (budget is not None or any(c is not None for c in given.values())):
            raise InputError(
                f"Fidelity {name!r} needs a cost. Costs may be left out only all together, "
                "in a study that has a time_limit and no budget."
            )
        costs[name] = None if cost is None else positive(f"The cost of fidelity {name!r}", cost)
    target, cost = list(costs.items())[-1]
    if budget is not None and cost is not None and budget < cost:
        run = "one evaluation" if len(costs) == 1 else f"one run of the target {target!r}"
        raise InputError(f"budget ({budget:g}) is below the cost of {run} ({cost:g}).")
    return costs


def require_runnable(costs: Mapping[str, float | None]) -> None:
    """Checks what a new call must keep to, but not a stored study, which has to open."""
    if len(costs) > MOST_FIDELITIES:
        raise InputError(f"There are {len(costs):,} fidelities; the limit is {MOST_FIDELITIES}.")
    *others, target = costs
    for name in others:
        if (costs[name] or 0) > (costs[target] or 0):
            raise InputError(
                f"Fidelity {name!r} costs more than {target!r}, which is the target because it is "
                f"listed last. List the target last. If that is {target!r}, leave {name!r} out."
            )


@lru_cache(maxsize=256)
def exact(cost: float) -> Fraction:
    """The decimal that it was written as, so that ten times 0.1 is 1."""
    return Fraction(repr(cost))
