"""How a study's space may change from one call to the next."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from distopt.problem.space import Space
from distopt.problem.variables import KINDS, Choice
from distopt.trials.trial import Trial

Described = Mapping[str, Any]  # a variable, as it is stored


def conflicts(old: Mapping[str, Described], space: Space, trials: Sequence[Trial]) -> Iterator[str]:
    """Anything may change that leaves each trial a value for just its active variables: ranges,
    steps, new choices, and new variables that are active only with those. `old_runs` judges a
    variable that has gone."""
    new = space.to_json()
    for name in new:
        was, now = _written(old.get(name)), _written(new[name])
        if was == now:
            continue
        change = f"variable {name!r} was {was} and is now {now}"
        used = [t.params[name] for t in trials if name in t.params]
        if old.get(name, new[name])["type"] != new[name]["type"]:
            if used:
                yield change
        elif isinstance(choice := space.variables[name], Choice) and (
            gone := [v for v in used if v not in choice and v in Choice(old[name]["values"])]
        ):
            yield (
                f"{change}, but {gone[0]!r} has been run (keep it, and rule it out with allowed, "
                f"as in {f'{name} != {gone[0]!r}'!r})"
            )
        elif (name not in old or old[name].get("when") != new[name].get("when")) and any(
            space.conditions.hold(name, t.params) != (name in t.params) for t in trials
        ):
            yield change


def is_changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Of two stored problems: whether they may allow different points."""
    texts = [{name: json.dumps(v) for name, v in p["space"].items()} for p in (old, new)]
    return texts[0] != texts[1] or old.get("allowed") != new.get("allowed")


def _written(described: Described | None) -> str:
    """As it would be written, without the fields that are at their defaults."""
    if described is None:
        return "absent"
    kind = KINDS[described["type"]]
    shown = [
        f"{field.name}={described[field.name]!r}"
        if field.kw_only
        else json.dumps(described[field.name], ensure_ascii=False)
        for field in sorted(fields(kind), key=lambda field: field.name == "when")
        if described.get(field.name, field.default) != field.default
    ]
    return f"{kind.__name__}({', '.join(shown)})"
