"""`distopt check`: one run of each fidelity, with all that went in and came out."""

import re
import shlex
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distopt.errors import DistoptError, DistoptWarning
from distopt.util.redaction import blanked, secrets_in

if TYPE_CHECKING:
    from distopt.simulators.programs.definition import Definition

LONGEST_DECK = 80  # lines; of a longer one, only those that were filled in are shown
_AT = "Values in place of the centre's, as NAME=VALUE. Repeat it, or put commas between them."


def check(
    study_file: Annotated[Path, typer.Argument(help="The study file.")],
    at: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help=_AT)] = None,
) -> None:
    """Run each fidelity once at the centre of the space, and show what goes in and comes out."""
    from distopt.cli.readout import measurement_lines, output_lines
    from distopt.engine_setup import engine_for
    from distopt.options import OptimizerOptions
    from distopt.simulators.command import Command
    from distopt.simulators.preflight import check_levels
    from distopt.simulators.programs.definition import field_values
    from distopt.studyfile import StudyFile
    from distopt.studyfile.checking import SEED, chosen_point, run_once

    study = StudyFile.read(study_file)
    problem = engine_for(OptimizerOptions(**study.optimizer_arguments())).problem
    levels = study.fidelities()
    for text in check_levels(levels, problem, here=True, trying=True):
        warnings.warn(text, DistoptWarning, stacklevel=1)
    if problem.budget is None and study.time_limit is None:
        warnings.warn("To run, the study needs a budget or a time_limit.", DistoptWarning, 1)

    params = chosen_point(problem, at or [])
    _section("Point", [f"{name} = {value!r}" for name, value in params.items()], first=True)
    if measurements := list(measurement_lines(problem.objective)):
        _section("Measurements", measurements)
    failed = []
    for number, level in enumerate(levels):
        if len(levels) > 1:
            print(f"\n== Fidelity {level.name} ==")
        workdir = Path(tempfile.mkdtemp(prefix="distopt-check-"))
        if isinstance(level.simulator, Command):
            values = {**problem.space.filled(params), **(level.settings or {})}
            _show_inputs(level.simulator.definition, field_values(values, SEED, workdir))
        outcome = run_once(study, number, params, workdir, level.timeout)
        lines = list(output_lines(outcome, problem, level.simulator, workdir))
        if outcome.status == "ok":
            _section(f"Outputs after {outcome.seconds:.2f} s", lines)
        else:
            if outcome.outputs:
                _section("Read", lines)
            _section("Failed", (outcome.error or "").splitlines())
        if any(workdir.iterdir()):
            print(f"Its files are in {workdir}")
        else:
            workdir.rmdir()
        if outcome.status != "ok":
            failed.append(f"fidelity {level.name!r}" if len(levels) > 1 else "the simulator")
    if failed:
        raise DistoptError(f"The check of {' and '.join(failed)} failed.")
    print("\nThe check passed.")


def _show_inputs(command: "Definition", values: Mapping[str, Any]) -> None:
    for file in command.files:
        if file.is_template:
            lines = list(enumerate(file.template.fill(values).splitlines(), 1))
            if len(lines) > LONGEST_DECK:
                unchanged = set(file.template.text.splitlines())
                lines = [line for line in lines if line[1] not in unchanged][:LONGEST_DECK]
            _section(file.name, [f"{number:4}  {line}" for number, line in lines])
    if copied := [file.name for file in command.files if not file.is_template]:
        _section("Copied", [*copied[:10], *[f"and {len(copied) - 10} more"] * (len(copied) > 10)])
    argv, env = command.invocation.fill(values)
    settings = [f"{name}={shlex.quote(value)}" for name, value in env.items()]
    source = ["<", shlex.quote(command.stdin)] if command.stdin else []
    _section(
        "Command", [blanked(" ".join([*settings, shlex.join(argv), *source]), secrets_in(env))]
    )


def _section(title: str, lines: list[str], first: bool = False) -> None:
    # A deck may hold control characters, and others that the terminal cannot show.
    shown = [re.sub(r"[\x00-\x08\x0a-\x1f]", "?", line).rstrip() for line in lines]
    text, encoding = "\n  ".join([f"{title}:", *shown]), sys.stdout.encoding or "utf-8"
    print("\n" * (not first) + text.encode(encoding, "replace").decode(encoding), flush=True)
