"""Checks a study's levels against its problem and against each other, before anything runs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.space import Space
from distopt.simulators.calling import declared_extras
from distopt.simulators.command import Command
from distopt.simulators.fidelity import Fidelity
from distopt.simulators.programs.checks import check_command, names_used
from distopt.simulators.shipping.digest import Digest


def check_levels(
    levels: Sequence[Fidelity], problem: Problem, here: bool, trying: bool = False
) -> list[str]:
    """Refuses what would fail or mislead, and returns warnings. `here`: programs will run on this
    machine. `trying`: only one run is made, for which a command need not be complete."""
    _check_settings(levels, problem)
    warnings = []
    for level in levels:
        if isinstance(level.simulator, Command):
            prefix = f"Fidelity {level.name!r}: " if len(levels) > 1 else ""
            command, settings = level.simulator.definition, dict(level.settings or {})
            try:
                found = check_command(command, problem, level.name, settings, here)
                if found and level.name == problem.target and not trying:
                    raise InputError(found[0])
            except InputError as error:
                raise InputError(f"{prefix}{error}") from None
            warnings += [prefix + text for text in found]
    return [*warnings, *_look_alikes(levels), *_without_seed(levels, problem)]


def in_space(simulator: Any, space: Space) -> Any:
    """A deck has a field for every variable, so a command gets values for the inactive ones."""
    if isinstance(simulator, Command) and space.conditions:
        return simulator.with_inactive(space.filled({}))
    return simulator


def _check_settings(levels: Sequence[Fidelity], problem: Problem) -> None:
    setters = {key: level.name for level in levels for key in level.settings or ()}
    for key in filter(problem.space.variables.__contains__, setters):
        raise InputError(
            f"The setting {key!r} of fidelity {setters[key]!r} is named like a variable. "
            "A setting is fixed, so rename one of them."
        )
    for level in levels:
        used = set[str]()
        if isinstance(level.simulator, Command):
            with suppress(InputError):  # `check_command` says it better
                used = names_used(level.simulator.definition, [*problem.space.variables, *setters])
                used -= {"seed", "workdir", *level.simulator.definition.outputs}
        for key in sorted(used & setters.keys() - set(level.settings or ())):
            raise InputError(
                f"Fidelity {level.name!r} lacks the setting {key!r}, which its command uses and "
                f"fidelity {setters[key]!r} sets."
            )


def _without_seed(levels: Sequence[Fidelity], problem: Problem) -> Iterator[str]:
    for level in levels if problem.common_seeds else ():
        if isinstance(simulator := level.simulator, Command):
            known = [*problem.space.variables, *(level.settings or {})]
            used = names_used(simulator.definition, known)
            cure = "Write {{ seed }} in a template or in the command."
        else:
            used, cure = set(declared_extras(simulator)), "Declare seed, and draw from it."
        if "seed" not in used:
            which = f" of fidelity {level.name!r}" * (len(levels) > 1)
            yield f"common_seeds has no effect, as the simulator{which} takes no seed. {cure}"


def _look_alikes(levels: Sequence[Fidelity]) -> Iterator[str]:
    for one, other in combinations(levels, 2):
        a, b = one.simulator, other.simulator
        if isinstance(a, Command) and isinstance(b, Command):
            same = a.definition.facts() == b.definition.facts()
        else:
            same = a is b or (a == b) is True  # a bound method is a new object each time
        if not same:
            continue
        both = f"Fidelities {one.name!r} and {other.name!r} have the same simulator"
        odd = set(one.settings or ()) ^ set(other.settings or ())
        if Digest().of(one.settings or {}) == Digest().of(other.settings or {}):
            yield f"{both} and the same settings, so they differ only in name and cost."
        elif odd and not isinstance(a, Command):
            # A function may have a default for it, so this is no error.
            yield f"{both}, but only one of them has the setting {min(odd)!r}."
