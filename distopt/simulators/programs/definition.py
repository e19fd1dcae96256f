"""A command's arguments, checked and with their files read."""

import hashlib
import os
import posixpath
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distopt.simulators.outputs.output import STDERR, STDOUT, Output
from distopt.simulators.programs.inputs import InputFile, Inputs
from distopt.simulators.programs.invocation import Invocation
from distopt.simulators.programs.signs import Signs
from distopt.simulators.programs.template import Template
from distopt.simulators.shipping.environment import is_input, without_inherited


@dataclass(frozen=True)
class Definition:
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

    def require_program(self) -> None:
        """Refuses a program that this machine cannot start."""
        self.invocation.require_program({file.name: file for file in self.inputs.files})

    def facts(self) -> dict[str, Any]:
        """Names all that a result depends on, for a fingerprint."""
        env = {k: v for k, v in without_inherited(self.invocation.env).items() if is_input(k, v)}
        files = {f"the file {f.name}": hashlib.sha256(f.data).digest() for f in self.files}
        return {
            "the command": [self.invocation.argv, self.stdin],
            "the list of files": [[(f.name, f.is_template) for f in self.files], self.inputs.links],
            "the names in env": {name for name in env if env[name] != os.environ.get(name)},
            "failed_if or succeeded_if": [self.failed_if.patterns, self.succeeded_if.patterns],
            **files,
            **{f"env.{name}": text for name, text in env.items()},
            **{
                f"outputs.{name}": {key: value for key, value in vars(output).items() if value}
                for name, output in self.outputs.items()
            },
        }

    def outside_files(self) -> set[str]:
        """Gives the program and the full paths in the command, which are not copied."""
        words = self.invocation.words()
        paths = [word.rpartition("=")[2] for word in [*words, *self.invocation.env.values()]]
        programs = [shutil.which(word) or "" for word in words if "/" not in word]
        return {path for path in paths + programs if path.startswith("/")}


def field_values(params: Mapping[str, Any], seed: int, workdir: Path) -> dict[str, Any]:
    """What the fields of a template can name."""
    return {"seed": seed, "workdir": str(workdir), **params}
