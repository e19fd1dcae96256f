"""A program as a simulator: fill in its decks, run it, and read its outputs."""

import hashlib
import os
import signal
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError, InputError, TemporaryError
from distopt.simulators import logs
from distopt.simulators.inputs import InputFile, gather
from distopt.simulators.invocation import Invocation, texts
from distopt.simulators.outputs import STDERR, STDOUT, Output, Unreadable
from distopt.simulators.signs import Signs
from distopt.simulators.template import Template

StrPath = str | os.PathLike[str]

_FROM_OUTSIDE = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)


class CommandError(DistoptError):
    """One run of a program gave no result. The first line is the cause."""


@dataclass(frozen=True)
class Definition:
    """A command's arguments, checked and with their files read. It is no part of the public API."""

    invocation: Invocation
    files: Sequence[InputFile]
    outputs: Mapping[str, Output]
    temporary_if: Signs

    def templates(self) -> list[Template]:
        return [*self.invocation.templates(), *(f.template for f in self.files if f.is_template)]


def field_values(params: Mapping[str, Any], seed: int, workdir: Path) -> dict[str, Any]:
    """What the fields of a template can name."""
    return {"seed": seed, "workdir": str(workdir), **params}


class Command:
    """A program that is run once for each trial, in a folder of its own.

    `{{ name }}` in `argv`, `env` and `templates` becomes the variable's value; `files` are copied
    as they are. Both are read now, from paths that start at `folder`, by default the current one.
    `outputs` says how to read each output; without it, the one number printed is the objective.
    With `shell=True`, `argv` is one line for `sh`. `temporary_if` lists exit codes, and patterns in
    what it prints, that mean the same as a `TemporaryError`.
    """

    def __init__(
        self,
        argv: Sequence[StrPath | float] | str,
        templates: Iterable[StrPath] = (),
        outputs: Mapping[str, Mapping[str, StrPath] | str] | None = None,
        *,
        files: Iterable[StrPath] = (),
        env: Mapping[str, str | float] | None = None,
        shell: bool = False,
        folder: StrPath = ".",
        temporary_if: Iterable[int | str] | int | str = (),
    ) -> None:
        start, decks = Path(folder).resolve(), texts("templates", templates)
        readers = _outputs({} if outputs is None else outputs)
        invocation = Invocation.define(argv, env, shell, start, decks)
        # A result left over from a run by hand must not pass for this trial's.
        results = {start / output.file for output in readers.values()}
        named = [name for name in invocation.files(start) if start / name not in results]
        inputs = gather(start, decks, [*named, *texts("files", files)])
        self.definition = Definition(
            invocation, inputs, readers, Signs.define("temporary_if", temporary_if)
        )

    def __call__(self, params: Mapping[str, Any], seed: int, workdir: StrPath) -> Any:
        folder = Path(workdir).absolute()
        values = field_values(params, seed, folder)
        try:
            for file in self.definition.files:
                file.write(folder, values)
            argv, env = self.definition.invocation.fill(values)
        except InputError as error:
            raise CommandError(str(error)) from None
        _run(argv, env, folder, self.definition.temporary_if)
        if not self.definition.outputs:
            return _read("The objective", Output(), folder, {})
        found: dict[str, float] = {}
        for name, output in self.definition.outputs.items():
            found[name] = _read(f"The output {name!r}", output, folder, {**params, **found})
        return found

    def __repr__(self) -> str:
        return f"Command({list(self.definition.invocation.argv)!r})"

    # What distopt's own drivers use besides. Not public.

    def fingerprint(self) -> str:
        """Changes when the command, a file or a way to read an output does."""
        files = [
            (f.name, f.is_template, hashlib.sha256(f.data).hexdigest())
            for f in self.definition.files
        ]
        outputs = {
            name: list(vars(output).values()) for name, output in self.definition.outputs.items()
        }
        parts = [self.definition.invocation.argv, self.definition.invocation.env, files, outputs]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def require_program(self) -> None:
        """Refuses a program that this machine cannot start."""
        self.definition.invocation.require_program(
            {file.name: file for file in self.definition.files}
        )


def _outputs(given: object) -> dict[str, Output]:
    if not isinstance(given, Mapping):
        raise InputError(f"outputs must be a dict of name: how to read it, not {given!r}.")
    outputs = {}
    for name, table in given.items():
        try:
            outputs[str(name)] = Output.define(table)
        except InputError as error:
            raise InputError(f"outputs.{name}: {error}") from None
    return dict(sorted(outputs.items(), key=lambda item: item[1].formula is not None))


def _run(argv: list[str], env: dict[str, str], folder: Path, temporary: Signs) -> None:
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            code = subprocess.call(
                argv,
                cwd=folder,
                env={**os.environ, "PWD": str(folder), **env},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )
        except (OSError, ValueError) as error:
            raise CommandError(f"The program {argv[0]!r} could not be started: {error}") from None
    if -code in _FROM_OUTSIDE or code - 128 in _FROM_OUTSIDE:
        # A scheduler signals all of a job's processes at once. Let the study stop first, so that
        # this trial runs again on resume instead of counting as failed.
        time.sleep(2)
    if line := temporary.printed(folder):
        raise TemporaryError(f"{argv[0]} printed {line!r}.{_tails(folder)}")
    if code:
        ending = f"ended with exit code {code}"
        if code < 0:
            ending = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        kind = TemporaryError if code in temporary.codes else CommandError
        raise kind(f"{argv[0]} {ending}.{_tails(folder)}")


def _read(subject: str, output: Output, folder: Path, known: Mapping[str, Any]) -> float:
    try:
        return output.read(folder, known)
    except Unreadable as error:
        raise CommandError(f"{subject} {error}.{_tails(folder, output.file)}") from None


def _tails(folder: Path, file: str = STDOUT) -> str:
    return "".join(logs.tail(folder / name) for name in dict.fromkeys([STDOUT, STDERR, file]))
