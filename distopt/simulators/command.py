"""A program as a simulator: fill in its decks, run it, and read its outputs."""

import copy
import hashlib
import os
import posixpath
import signal
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from distopt.errors import InputError, PartialResult, TemporaryError
from distopt.simulators.outputs import logs
from distopt.simulators.outputs.output import STDERR, STDOUT, Output, Unreadable
from distopt.simulators.processes.groups import process_group
from distopt.simulators.programs.inputs import InputFile, Inputs, gather
from distopt.simulators.programs.invocation import Invocation, texts
from distopt.simulators.programs.listing import is_inside
from distopt.simulators.programs.signs import Signs, Written
from distopt.simulators.programs.stale_files import StaleFiles
from distopt.simulators.programs.template import Template
from distopt.util.arrays import Array

StrPath = str | os.PathLike[str]

TYPED = "stdin.log"  # the file that holds a `stdin` which was given as text
_FROM_OUTSIDE = (1, 2, 9, 15)  # SIGHUP, SIGINT, SIGKILL and SIGTERM; Windows lacks two of the names


class CommandError(PartialResult):
    """One run of a program gave no result. The first line is the cause."""


@dataclass(frozen=True)
class Definition:
    """A command's arguments, checked and with their files read. It is no part of the public API."""

    invocation: Invocation
    inputs: Inputs
    outputs: Mapping[str, Output]
    temporary_if: Signs
    failed_if: Signs
    succeeded_if: Signs
    stdin: str | None  # a file among the inputs

    @property
    def files(self) -> list[InputFile]:
        return self.inputs.written

    @property
    def results(self) -> list[str]:
        """The files that the program is to write its outputs to."""
        others = {STDOUT, STDERR, *(file.name for file in self.files if file.is_template)}
        names = dict.fromkeys(output.file for output in self.outputs.values())
        return [name for name in names if posixpath.normpath(name) not in others]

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
    what it prints, that mean the same as a `TemporaryError`. A run fails if what it prints holds a
    pattern of `failed_if`, or lacks one of `succeeded_if`. `stdin` is what the program reads: the
    name of a file or a template, or else the text itself, if that has a line end or a field.
    """

    _inactive: Mapping[str, Any] = MappingProxyType({})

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
        failed_if: Iterable[str] | str | None = None,
        succeeded_if: Iterable[str] | str | None = None,
        stdin: StrPath | None = None,
    ) -> None:
        start, decks = Path(folder).resolve(), texts("templates", templates)
        readers = _outputs({} if outputs is None else outputs)
        invocation = Invocation.define(argv, env, shell, start, decks)
        # A result left over from a run by hand must not pass for this trial's.
        results = {start / output.file for output in readers.values()}
        named = [name for name in invocation.files(start) if start / name not in results]
        listed = [*named, *texts("files", files)]
        typed, fed = _stdin(stdin)
        if fed and not any((start / fed).resolve() == (start / deck).resolve() for deck in decks):
            listed.append(fed)
        inputs = gather(start, decks, listed, [output.file for output in readers.values()])
        self.definition = Definition(
            invocation,
            replace(inputs, files=[*inputs.files, typed]) if typed else inputs,
            readers,
            Signs.define("temporary_if", temporary_if),
            Signs.define("failed_if", failed_if, with_codes=False),
            Signs.define("succeeded_if", succeeded_if, with_codes=False),
            typed.name if typed else fed and _arriving_as(fed, inputs),
        )

    def __call__(self, params: Mapping[str, Any], seed: int, workdir: StrPath) -> Any:
        folder, definition = Path(workdir).absolute(), self.definition
        params = {**self._inactive, **params}
        values = field_values(params, seed, folder)
        try:
            definition.inputs.write(folder, values)
            argv, env = definition.invocation.fill(values)
        except InputError as error:
            raise CommandError(str(error)) from None
        earlier = StaleFiles(folder, definition.results)
        code = _run(argv, env, folder, definition.stdin)
        names = [STDOUT, STDERR, *definition.results]
        written = {folder / name: earlier.old_bytes(name) for name in names}
        _judge(definition, argv[0], code, folder, written)
        if not definition.outputs:
            return _read("The objective", Output(), folder, {}, written)
        found: dict[str, float | Array] = {}
        errors = []
        for name, output in definition.outputs.items():
            try:
                known = {**params, **found}
                found[name] = _read(f"The output {name!r}", output, folder, known, written)
            except CommandError as error:
                errors += [] if output.optional else [str(error)]
        if errors:
            raise CommandError(errors[0], outputs=found)
        return found

    def __repr__(self) -> str:
        return f"Command({list(self.definition.invocation.argv)!r})"

    # What distopt's own drivers use besides. Not public.

    def with_inactive(self, values: Mapping[str, Any]) -> "Command":
        """A copy whose templates and formulas see these values for variables that are absent."""
        other = copy.copy(self)
        vars(other)["_inactive"] = values
        return other

    def fingerprint(self) -> str:
        """Changes when the command, a file or a way to read an output does."""
        definition, inputs = self.definition, self.definition.inputs
        signs = definition.failed_if.patterns, definition.succeeded_if.patterns
        stdin = [definition.stdin] if definition.stdin else []
        return self._digest(definition.files, inputs.links, signs, *stdin)

    def first_fingerprint(self) -> str:
        """As the stores of the first release hold it."""
        return self._digest([f for f in self.definition.inputs.files if not f.behind_link])

    def _digest(self, inputs: Iterable[InputFile], *more: object) -> str:
        files = [(f.name, f.is_template, hashlib.sha256(f.data).hexdigest()) for f in inputs]
        outputs = {name: output.settings for name, output in self.definition.outputs.items()}
        parts = [self.definition.invocation.argv, self.definition.invocation.env, files, outputs]
        return hashlib.sha256(ascii([*parts, *more]).encode()).hexdigest()

    def require_program(self) -> None:
        """Refuses a program that this machine cannot start."""
        self.definition.invocation.require_program(
            {file.name: file for file in self.definition.inputs.files}
        )


def _outputs(given: object) -> dict[str, Output]:
    if not isinstance(given, Mapping):
        raise InputError(f"outputs must be a dict of name: how to read it, not {given!r}.")
    outputs = {}
    for name, table in given.items():
        try:
            output = outputs[str(name)] = Output.define(table)
            if not is_inside(output.file):
                raise InputError(
                    f"file must be in the attempt's own folder, not {output.file!r}: "
                    "runs side by side would overwrite each other's."
                )
        except InputError as error:
            raise InputError(f"outputs.{name}: {error}") from None
    return dict(sorted(outputs.items(), key=lambda item: item[1].formula is not None))


def _stdin(given: object) -> tuple[InputFile | None, str | None]:
    """A template made of the text, or else the path of a file."""
    if given is None:
        return None, None
    if not isinstance(given, str | os.PathLike) or not given:
        raise InputError(f"stdin must be the name of a file, or lines of text, not {given!r}.")
    if isinstance(given, str) and ("\n" in given or "{{" in given):
        text = given.removesuffix("\n") + "\n"  # or Fortran meets the end of the file
        return InputFile(TYPED, text.encode(), executable=False, is_template=True), None
    return None, texts("stdin", [given])[0]


def _arriving_as(path: str, inputs: Inputs) -> str:
    name = posixpath.normpath(path) if is_inside(path) else Path(path).name
    if not any(file.name == name for file in inputs.files):
        raise InputError(f"stdin must name one file, not {path!r}.")
    return name


def _run(argv: list[str], env: dict[str, str], folder: Path, stdin: str | None) -> int:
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
                env={**os.environ, "PWD": str(folder), **env},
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
    """Raises unless the run counts."""
    if line := definition.temporary_if.printed(written):
        raise TemporaryError(f"{program} printed {line!r}.{_tails(folder)}")
    if code:
        ending = f"ended with exit code {code}"
        if code < 0:
            ending = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        kind = TemporaryError if code in definition.temporary_if.codes else CommandError
        raise kind(f"{program} {ending}.{_tails(folder)}")
    if line := definition.failed_if.printed(written):
        raise CommandError(f"{program} printed {line!r}, which failed_if matches.{_tails(folder)}")
    if pattern := definition.succeeded_if.missing(written):
        raise CommandError(
            f"{program} printed nothing that matches succeeded_if, '{pattern}'.{_tails(folder)}"
        )


def _read(
    subject: str, output: Output, folder: Path, known: Mapping[str, Any], written: Written
) -> float | Array:
    try:
        return output.read(folder, known, written.get(folder / output.file, 0))
    except Unreadable as error:
        raise CommandError(f"{subject} {error}.{_tails(folder, output.file)}") from None


def _tails(folder: Path, file: str = STDOUT) -> str:
    return "".join(logs.tail(folder / name) for name in dict.fromkeys([STDOUT, STDERR, file]))
