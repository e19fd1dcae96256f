"""A command's arguments, checked and with their files read."""

import hashlib
import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distopt.simulators.outputs.output import STDERR, STDOUT, Output
from distopt.simulators.programs.inputs import InputFile, Inputs
from distopt.simulators.programs.invocation import Invocation
from distopt.simulators.programs.signs import Signs
from distopt.simulators.programs.template import Template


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

    def fingerprint(self) -> str:
        """Changes when the command, a file or a way to read an output does."""
        signs = self.failed_if.patterns, self.succeeded_if.patterns
        stdin = [self.stdin] if self.stdin else []
        return self._digest(self.files, self.inputs.links, signs, *stdin)

    def first_fingerprint(self) -> str:
        """As the stores of the first release hold it."""
        return self._digest(file for file in self.inputs.files if not file.behind_link)

    def _digest(self, inputs: Iterable[InputFile], *more: object) -> str:
        files = [(f.name, f.is_template, hashlib.sha256(f.data).hexdigest()) for f in inputs]
        outputs = {name: output.settings for name, output in self.outputs.items()}
        parts = [self.invocation.argv, self.invocation.env, files, outputs, *more]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()


def field_values(params: Mapping[str, Any], seed: int, workdir: Path) -> dict[str, Any]:
    """What the fields of a template can name."""
    return {"seed": seed, "workdir": str(workdir), **params}
