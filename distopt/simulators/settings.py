"""Holds the levels' settings against the variables and against each other, before anything runs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.simulators.calling import declared_extras
from distopt.simulators.command import Command
from distopt.simulators.fidelity import Fidelity
from distopt.simulators.fingerprint import settings_digest
from distopt.simulators.preflight import check_commands, names_used


def check_levels(levels: Sequence[Fidelity], problem: Problem, here: bool) -> list[str]:
    """As `check_commands`, which it includes."""
    settings = {level.name: dict(level.settings or {}) for level in levels}
    setters = {key: name for name, own in settings.items() for key in own}
    for key in filter(problem.space.variables.__contains__, setters):
        raise InputError(
            f"The setting {key!r} of fidelity {setters[key]!r} is named like a variable. "
            "A setting is fixed, so rename one of them."
        )
    for level in levels:
        used = set[str]()
        if isinstance(level.simulator, Command):
            with suppress(InputError):  # `check_commands` says it better
                used = names_used(level.simulator, [*problem.space.variables, *setters])
                used -= {"seed", "workdir", *level.simulator.definition.outputs}
        for key in sorted(used & setters.keys() - settings[level.name].keys()):
            raise InputError(
                f"Fidelity {level.name!r} lacks the setting {key!r}, which its command uses and "
                f"fidelity {setters[key]!r} sets."
            )
    simulators = {level.name: level.simulator for level in levels}
    warnings = check_commands(simulators, problem, here, settings)
    return [*warnings, *_look_alikes(levels), *_without_seed(levels, problem)]


def _without_seed(levels: Sequence[Fidelity], problem: Problem) -> Iterator[str]:
    for level in levels if problem.common_seeds else ():
        if isinstance(simulator := level.simulator, Command):
            used = names_used(simulator, [*problem.space.variables, *(level.settings or {})])
            cure = "Write {{ seed }} in a template or in the command."
        else:
            used, cure = set(declared_extras(simulator)), "Declare seed, and draw from it."
        if "seed" not in used:
            which = f" of fidelity {level.name!r}" * (len(levels) > 1)
            yield f"common_seeds has no effect, as the simulator{which} takes no seed. {cure}"


def _look_alikes(levels: Sequence[Fidelity]) -> Iterator[str]:
    for one, other in combinations(levels, 2):
        a, b = one.simulator, other.simulator
        commands = isinstance(a, Command) and isinstance(b, Command)
        if isinstance(a, Command) and isinstance(b, Command):
            same = a.fingerprint() == b.fingerprint()
        else:
            same = a is b or (a == b) is True  # a bound method is a new object each time
        if not same:
            continue
        both = f"Fidelities {one.name!r} and {other.name!r} have the same simulator"
        if settings_digest(one.settings) == settings_digest(other.settings):
            yield f"{both} and the same settings, so they differ only in name and cost."
        elif (odd := set(one.settings or ()) ^ set(other.settings or ())) and not commands:
            # A function may have a default for it, so this is no error.
            yield f"{both}, but only one of them has the setting {min(odd)!r}."
