"""Checks a command against the problem, before anything runs."""

import os
import re
from collections.abc import Collection, Iterator, Set
from contextlib import suppress
from pathlib import Path

from distopt.errors import InputError, unknown
from distopt.problem.definition import Problem
from distopt.problem.required import ErrorName, reported
from distopt.problem.space import Params, Space
from distopt.simulators.programs.definition import Definition, field_values
from distopt.simulators.programs.listing import LARGEST
from distopt.simulators.programs.shell import require_inert
from distopt.simulators.programs.template import FIELD
from distopt.util.formula import Formula
from distopt.util.text import encoding_of

_LARGEST_SEED = 2**31 - 1


def check_command(
    command: Definition, problem: Problem, fidelity: str, settings: Params, here: bool
) -> list[str]:
    """Refuses what would fail, and returns complaints about what nothing uses."""
    used = names_used(command, [*problem.space.variables, *settings])
    _fill_at_edges(command, problem, settings)
    _require_outputs(command, problem, fidelity)
    if here:
        command.require_program()
    _require_filled(command, {*problem.space.variables, *settings, "seed", "workdir"})
    space = problem.space
    # A variable may only be there to switch others on, or to make up a sum.
    used |= {name for rule in space.rules if rule.equality for name in rule.factors}
    used = used.union(*space.conditions.needs.values())
    variables = space.columns if fidelity == problem.target else {}  # a cheap level may omit one
    return [
        f"Nothing uses the {'setting' if name in settings else 'variable'} {name!r}: "
        f"write {{{{ {name} }}}} in a template or in the command, or take it out."
        for name in (*variables, *settings)
        if name not in used
    ]


def names_used(command: Definition, params: Collection[str]) -> set[str]:
    """In its templates and formulas. Refuses a name that is unknown there."""
    fields = field_values(dict.fromkeys(params), 0, Path())
    used = [template.names(fields) for template in command.templates()]
    return _names_in_outputs(command, params).union(*used)


def _fill_at_edges(command: Definition, problem: Problem, settings: Params) -> None:
    """That is where a field is likeliest to overflow."""
    known = field_values({**problem.space.filled(problem.space.centre()), **settings}, 0, Path())
    in_files = [file.template for file in command.files if file.is_template]
    for template in command.templates():
        for params in filter(problem.allows, _edges(problem.space, template.names(known))):
            try:
                template.fill(values := field_values({**params, **settings}, _LARGEST_SEED, Path()))
                if template in in_files:
                    require_inert(template, values)
            except InputError as error:
                # A division by zero at one point fails only the trials there.
                if not isinstance(error.__cause__, ArithmeticError):
                    raise


def _require_filled(command: Definition, known: Set[str]) -> None:
    """Refuses a file with a field in it that the program would get as it is."""
    texts = {file.name: file.data for file in command.files if not file.is_template}
    for word in filter(os.path.isabs, command.invocation.words()[1:]):
        with suppress(OSError):
            if Path(word).is_file() and Path(word).stat().st_size <= LARGEST:
                texts[word] = Path(word).read_bytes()
    for name, data in texts.items():
        # A copied folder may well hold the study's own script or file.
        if (b"{{" in data or b"{\0{" in data) and not re.search(
            rb"import.*distopt|from distopt|\[variables", data
        ):
            for field in FIELD.finditer(
                data.decode(encoding_of(data), "replace").replace("\0", "")
            ):
                if known & {*re.findall(r"\w+", field[1]), field[1].split(":")[0].strip()}:
                    raise InputError(
                        f"{name} holds {field[0]}, which would not be filled in. List it under "
                        'templates. If the braces are to stay, write them there as {{ "{{" }}.'
                    )


def _edges(space: Space, names: set[str]) -> Iterator[Params]:
    centre = space.filled(space.centre())
    yield centre
    for name, variable in space.variables.items():
        if name in names:
            yield from ({**centre, name: value} for value in variable.extremes)


def _names_in_outputs(command: Definition, params: Collection[str]) -> set[str]:
    known, used = list(params), set[str]()
    for name, output in command.outputs.items():
        if output.formula is not None:
            try:
                formula = Formula(output.formula)
                formula.require(known, "variable or output")
            except InputError as error:
                raise InputError(f"outputs.{name}: {error}") from None
            used |= formula.names
        known.append(name)
    return used


def _require_outputs(command: Definition, problem: Problem, fidelity: str) -> None:
    required = reported(problem.required(fidelity))
    known = list(command.outputs) or required[:1]
    for name in required:
        if name not in known:
            other = "standard error" if isinstance(name, ErrorName) else "constraint"
            role = problem.objective.roles.get(name, other)
            raise InputError(
                f"The {role} is not among the outputs. {unknown('output', name, known)}"
            )
