"""Stopping rules: reasons to end a study before its budget does."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import signature

from distopt.errors import InputError, unknown
from distopt.state import StoppingRule
from distopt.stopping.modelled import NearMinimum, SmallImprovement
from distopt.stopping.simple import NoProgress, Target

__all__ = ["NearMinimum", "NoProgress", "SmallImprovement", "Target"]

_NAMED: dict[str, Callable[..., StoppingRule]] = {
    "target": Target,
    "no_progress": NoProgress,
    "ei": SmallImprovement,
    "relative_ei": partial(SmallImprovement, relative=True),
    "minimum": NearMinimum,
}


def rules_from(option: object) -> tuple[StoppingRule, ...]:
    """The rules that `stop=` asks for: a dict by name, a rule object, or a list of either."""
    if option is None:
        return ()
    rules: list[StoppingRule] = []
    single = isinstance(option, Mapping | str | StoppingRule)
    for item in option if isinstance(option, Iterable) and not single else [option]:
        if isinstance(item, Mapping):
            rules += [_named(name, setting) for name, setting in item.items()]
        elif isinstance(item, StoppingRule) and not isinstance(item, type):
            rules.append(item)
        else:
            raise InputError(
                "stop must be a dict such as {'target': 0.1, 'no_progress': 30}, or rule objects, "
                f"not {item!r}. The names are: {', '.join(_NAMED)}."
            )
    return tuple(rules)


def _named(name: str, setting: object) -> StoppingRule:
    """`setting` is the rule's first field, or a dict of its fields."""
    if name not in _NAMED:
        raise unknown("stopping rule", name, _NAMED)
    if not isinstance(setting, Mapping):
        return _NAMED[name](setting)
    fields = list(signature(_NAMED[name]).parameters)
    for field in setting:
        if field not in fields:
            raise unknown(f"field of {name}", field, fields)
    if fields[0] not in setting:
        raise InputError(f"The stopping rule {name} needs its {fields[0]!r}.")
    return _NAMED[name](**setting)
