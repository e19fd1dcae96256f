"""A program as a simulator: fill in its decks, run it, and read its outputs."""

import copy
import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from distopt.errors import InputError, TemporaryError
from distopt.simulators.outputs.output import STDERR, STDOUT, Output
from distopt.simulators.programs.definition import Definition, field_values
from distopt.simulators.programs.inputs import InputFile, Inputs, gather
from distopt.simulators.programs.invocation import Invocation, texts
from distopt.simulators.programs.listing import is_inside
from distopt.simulators.programs.running import CommandError, read_outputs, run
from distopt.simulators.programs.signs import Signs
from distopt.util.redaction import blank_file, blanked, secrets_in

StrPath = str | os.PathLike[str]

TYPED = "stdin.log"  # the file that holds a `stdin` which was given as text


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
        typed, path = _stdin(stdin)
        if path and not any((start / path).resolve() == (start / deck).resolve() for deck in decks):
            listed.append(path)
        inputs = gather(start, decks, listed, [output.file for output in readers.values()])
        self.definition = Definition(
            invocation,
            replace(inputs, files=[*inputs.files, typed]) if typed else inputs,
            readers,
            Signs.define("temporary_if", temporary_if),
            Signs.define("failed_if", failed_if, with_codes=False),
            Signs.define("succeeded_if", succeeded_if, with_codes=False),
            typed.name if typed else path and _name_in_folder(path, inputs),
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
        secrets = secrets_in(env)
        try:
            return read_outputs(definition, params, folder, run(definition, argv, env, folder))
        except (CommandError, TemporaryError) as error:
            error.args = (blanked(str(error), secrets),)
            raise
        finally:  # also where a Python simulator calls this, and no worker knows of `env`
            for name in (STDOUT, STDERR):
                blank_file(folder / name, secrets)

    def __repr__(self) -> str:
        return f"Command({list(self.definition.invocation.argv)!r})"

    # What distopt's own drivers use besides. Not public.

    def with_inactive(self, values: Mapping[str, Any]) -> "Command":
        """A copy whose templates and formulas see these values for variables that are absent."""
        other = copy.copy(self)
        vars(other)["_inactive"] = values
        return other

    @property
    def fixed_env(self) -> dict[str, str]:
        return {k: v for k, v in self.definition.invocation.env.items() if "{{" not in v}

    def require_program(self) -> None:
        self.definition.require_program()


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
        return InputFile(TYPED, text.encode(), mode=0o666, is_template=True), None
    return None, texts("stdin", [given])[0]


def _name_in_folder(path: str, inputs: Inputs) -> str:
    name = posixpath.normpath(path) if is_inside(path) else Path(path).name
    if not any(file.name == name for file in inputs.files):
        raise InputError(f"stdin must name one file, not {path!r}.")
    return name
