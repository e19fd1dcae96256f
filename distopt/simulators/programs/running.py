"""One run of a program: start it, judge how it ended, and read its outputs."""

import os
import signal
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distopt.errors import PartialResult, TemporaryError
from distopt.simulators.outputs import logs
from distopt.simulators.outputs.output import STDERR, STDOUT, Output, Tables, Unreadable
from distopt.simulators.processes.groups import process_group
from distopt.simulators.programs.definition import Definition
from distopt.simulators.programs.signs import Written
from distopt.simulators.programs.stale_files import StaleFiles
from distopt.util.arrays import Array
from distopt.util.redaction import RAY_TOKEN, blank_file, secrets_in

_FROM_OUTSIDE = (1, 2, 9, 15)  # SIGHUP, SIGINT, SIGKILL and SIGTERM; Windows lacks two of the names


class CommandError(PartialResult):
    """One run of a program gave no result. The first line is the cause."""


def run(definition: Definition, argv: list[str], env: dict[str, str], folder: Path) -> Written:
    """Raises unless the run counts."""
    stale = StaleFiles(folder, definition.results)
    code = _exit_code(argv, env, folder, definition.stdin)
    names = [STDOUT, STDERR, *definition.results]
    written = {folder / name: stale.old_bytes(name) for name in names}
    try:
        _judge(definition, argv[0], code, folder, written)
    except Unreadable as error:
        raise CommandError(f"The output of {argv[0]} {error}.") from None
    return written


def read_outputs(
    definition: Definition, params: Mapping[str, Any], folder: Path, written: Written
) -> Any:
    """By name or, if the command names none, the one number that it printed."""
    tables = Tables(definition.outputs.values(), folder)

    def read(subject: str, output: Output, known: Mapping[str, Any]) -> float | Array:
        try:
            return output.read(folder, known, written.get(folder / output.file, 0), tables)
        except Unreadable as error:
            tails = _tails(definition, folder, output.file)
            raise CommandError(f"{subject} {error}.{tails}") from None

    if not definition.outputs:
        return read("The objective", Output(), {})
    found: dict[str, float | Array] = {}
    errors = []
    for name, output in definition.outputs.items():
        try:
            found[name] = read(f"The output {name!r}", output, {**params, **found})
        except CommandError as error:
            if not output.optional:
                errors.append(str(error))
    if errors:
        raise CommandError(errors[0], outputs=found)
    return found


def _exit_code(argv: list[str], env: dict[str, str], folder: Path, stdin: str | None) -> int:
    inherited = {name: value for name, value in os.environ.items() if name not in RAY_TOKEN}
    with (
        (folder / stdin if stdin else Path(os.devnull)).open("rb") as source,
        (folder / STDOUT).open("wb") as out,
        (folder / STDERR).open("wb") as err,
        process_group() as group,
    ):
        try:
            code = subprocess.call(
                argv,
                cwd=folder,
                env={**inherited, "PWD": str(folder), **env},
                stdin=source,
                stdout=out,
                stderr=err,
                process_group=group,
            )
        except (OSError, ValueError) as error:
            raise CommandError(f"The program {argv[0]!r} could not be started: {error}") from None
    if -code in _FROM_OUTSIDE or code - 128 in _FROM_OUTSIDE:
        # A scheduler signals all of a job's processes at once. Let the study stop first, so that
        # this trial runs again on resume instead of counting as failed.
        time.sleep(2)
    return code


def _judge(definition: Definition, program: str, code: int, folder: Path, written: Written) -> None:
    if line := definition.temporary_if.printed(written):
        raise TemporaryError(f"{program} printed {line!r}.{_tails(definition, folder)}")
    if code:
        ending = f"ended with exit code {code}"
        if code < 0:
            ending = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        kind = TemporaryError if code in definition.temporary_if.codes else CommandError
        raise kind(f"{program} {ending}.{_tails(definition, folder)}")
    if line := definition.failed_if.printed(written):
        raise CommandError(
            f"{program} printed {line!r}, which failed_if matches.{_tails(definition, folder)}"
        )
    if pattern := definition.succeeded_if.missing(written):
        raise CommandError(
            f"{program} printed nothing that matches succeeded_if, '{pattern}'."
            + _tails(definition, folder)
        )


def _tails(definition: Definition, folder: Path, file: str = STDOUT) -> str:
    paths = [folder / name for name in dict.fromkeys([STDOUT, STDERR, file])]
    secrets = secrets_in(definition.invocation.env)
    for path in paths:  # first, since a tail may begin within a secret
        blank_file(path, secrets)
    return "".join(map(logs.tail, paths))
