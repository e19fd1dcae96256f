"""Holds a study's commands against its problem, before anything runs."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from distopt.errors import InputError, unknown
from distopt.problem.definition import Problem
from distopt.problem.required import ErrorName, reported
from distopt.problem.space import Params, Space
from distopt.simulators.command import Command, field_values
from distopt.simulators.programs.template import FIELD
from distopt.util.formula import Formula

_LARGEST_SEED = 2**31 - 1


def check_commands(
    simulators: Mapping[str, object],
    problem: Problem,
    here: bool,
    settings: Mapping[str, Params] | None = None,
) -> list[str]:
    """Refuses what would fail, and returns warnings. `simulators` and `settings` go by fidelity;
    `here` says that the programs will run on this machine."""
    warnings = []
    for fidelity, command in simulators.items():
        if not isinstance(command, Command):
            continue
        prefix = f"Fidelity {fidelity!r}: " if len(simulators) > 1 else ""
        fixed = (settings or {}).get(fidelity, {})
        try:
            used = names_used(command, [*problem.space.variables, *fixed])
            _fill_at_edges(command, problem, fixed)
            _require_outputs(command, problem, problem.required(fidelity))
            if here:
                command.require_program()
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        warnings += [prefix + text for text in _unlisted_templates(command, problem.space)]
        # A cheap level may well ignore a detail.
        variables = problem.space.variables if fidelity == problem.target else {}
        warnings += [
            f"{prefix}Nothing uses the {'setting' if name in fixed else 'variable'} {name!r}: "
            f"write {{{{ {name} }}}} in a template or in the command."
            for name in (*variables, *fixed)
            if name not in used
        ]
    return warnings


def in_space(simulator: Any, space: Space) -> Any:
    """A deck has a field for every variable, so a command gets values for the inactive ones."""
    if isinstance(simulator, Command) and space.conditions:
        return simulator.with_inactive(space.filled({}))
    return simulator


def names_used(command: Command, params: Collection[str]) -> set[str]:
    """In its templates and formulas. Refuses a name that is unknown there."""
    fields = field_values(dict.fromkeys(params), 0, Path())
    used = [template.names(fields) for template in command.definition.templates()]
    return _names_in_outputs(command, params).union(*used)


def _fill_at_edges(command: Command, problem: Problem, settings: Params) -> None:
    """That is where a field is likeliest to overflow."""
    known = field_values({**problem.space.filled(problem.space.centre()), **settings}, 0, Path())
    for template in command.definition.templates():
        for params in filter(problem.allows, _edges(problem.space, template.names(known))):
            try:
                template.fill(field_values({**params, **settings}, _LARGEST_SEED, Path()))
            except InputError as error:
                # A division by zero at one point fails only the trials there.
                if not isinstance(error.__cause__, ArithmeticError):
                    raise


def _unlisted_templates(command: Command, space: Space) -> Iterator[str]:
    for file in command.definition.files:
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


def _names_in_outputs(command: Command, params: Collection[str]) -> set[str]:
    known, used = list(params), set[str]()
    for name, output in command.definition.outputs.items():
        if output.formula is not None:
            try:
                formula = Formula(output.formula)
                formula.require(known, "variable or output")
            except InputError as error:
                raise InputError(f"outputs.{name}: {error}") from None
            used |= formula.names
        known.append(name)
    return used


def _require_outputs(command: Command, problem: Problem, required: tuple[str, ...]) -> None:
    required, fitted = (
        reported(required),
        problem.least_squares.data if problem.least_squares else (),
    )
    known = list(command.definition.outputs) or required[:1]
    for name in required:
        if name not in known:
            role = "objective" if name in problem.objectives else "constraint"
            role = "standard error" if isinstance(name, ErrorName) else role
            role = "fitted output" if name in fitted else role
            if problem.least_squares and name in problem.least_squares.at:
                role = "axis of the measurements"
            raise InputError(
                f"The {role} is not among the outputs. {unknown('output', name, known)}"
            )
