"""How a study's levels may change from one call to the next."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from distopt.problem.definition import ONLY_FIDELITY

Costs = Mapping[str, float | None]  # by level, the target last


def current_names(calls: Sequence[Costs], lone_levels: Sequence[str | None]) -> dict[str, str]:
    """Maps each level that the last call knows by another name. A lone simulator has no name of
    its own: it is the level that a call has in `lone_levels`, or else the target."""
    names: dict[str, str] = {}
    for (old, new), level in zip(pairwise(calls), lone_levels[1:], strict=False):
        was, now = list(old)[-1], level or list(new)[-1]
        if was not in new and now not in old and ONLY_FIDELITY in (was, now):
            names = {key: now if name == was else name for key, name in names.items()} | {was: now}
    return {key: name for key, name in names.items() if key != name}


def conflicts(
    earlier: Sequence[Costs], new: Costs, lone_levels: Sequence[str | None]
) -> Iterator[str]:
    """Cheap levels may come and go, costs may be corrected, and a finer target may be added."""
    old, names = earlier[-1], current_names([*earlier, new], lone_levels)
    was, now = list(old)[-1], list(new)[-1]
    finer = was in new and now not in old
    if names.get(was, was) != now and not finer:
        yield f"the target fidelity was {was!r} and is now {now!r}"
    elif (old[was] is None) != (new[now] is None):
        yield f"the fidelities and costs were {dict(old)} and are now {dict(new)}"
    for key, name in current_names(earlier, lone_levels).items():
        if key in new and not (key == now and name == was):  # its new runs would be mixed with them
            yield f"the runs of fidelity {key!r} count as those of {name!r}"
