"""Checks a command against the problem, before anything runs."""

from collections.abc import Collection, Iterator
from pathlib import Path

from distopt.errors import InputError, unknown
from distopt.problem.definition import Problem
from distopt.problem.required import ErrorName, reported
from distopt.problem.space import Params, Space
from distopt.simulators.programs.definition import Definition, field_values
from distopt.simulators.programs.template import FIELD
from distopt.util.formula import Formula

_LARGEST_SEED = 2**31 - 1


def check_command(
    command: Definition, problem: Problem, fidelity: str, settings: Params, here: bool
) -> list[str]:
    """Refuses what would fail, and returns warnings."""
    used = names_used(command, [*problem.space.variables, *settings])
    _fill_at_edges(command, problem, settings)
    _require_outputs(command, problem, fidelity)
    if here:
        command.require_program()
    # A cheap level may well ignore a detail.
    variables = problem.space.variables if fidelity == problem.target else {}
    unused = (
        f"Nothing uses the {'setting' if name in settings else 'variable'} {name!r}: "
        f"write {{{{ {name} }}}} in a template or in the command."
        for name in (*variables, *settings)
        if name not in used
    )
    return [*_unlisted_templates(command, problem.space), *unused]


def names_used(command: Definition, params: Collection[str]) -> set[str]:
    """In its templates and formulas. Refuses a name that is unknown there."""
    fields = field_values(dict.fromkeys(params), 0, Path())
    used = [template.names(fields) for template in command.templates()]
    return _names_in_outputs(command, params).union(*used)


def _fill_at_edges(command: Definition, problem: Problem, settings: Params) -> None:
    """That is where a field is likeliest to overflow."""
    known = field_values({**problem.space.filled(problem.space.centre()), **settings}, 0, Path())
    for template in command.templates():
        for params in filter(problem.allows, _edges(problem.space, template.names(known))):
            try:
                template.fill(field_values({**params, **settings}, _LARGEST_SEED, Path()))
            except InputError as error:
                # A division by zero at one point fails only the trials there.
                if not isinstance(error.__cause__, ArithmeticError):
                    raise


def _unlisted_templates(command: Definition, space: Space) -> Iterator[str]:
    for file in command.files:
        start = "" if file.is_template else file.data[: 2**20].decode("utf-8", "replace")
        fields = (
            f[0] for f in FIELD.finditer(start) if f[1].split(":")[0].strip() in space.variables
        )
        if field := next(fields, None):
            yield f"{file.name} holds {field}, but is copied as it is. List it under templates."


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
