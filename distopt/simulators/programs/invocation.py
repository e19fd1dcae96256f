"""A command's arguments and environment: checked once, and filled in for each trial."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from distopt.errors import InputError
from distopt.simulators.programs import shell
from distopt.simulators.programs.inputs import InputFile
from distopt.simulators.programs.listing import is_inside
from distopt.simulators.programs.template import Template, Values

_OPERATORS = {"|", "<", ">", ">>", "2>", "2>&1", "&&", "||"}


@dataclass(frozen=True)
class Invocation:
    argv: tuple[str, ...]
    env: Mapping[str, str]

    @classmethod
    def define(
        cls, argv: object, env: object, use_shell: bool, folder: Path, templates: list[str]
    ) -> "Invocation":
        if use_shell != isinstance(argv, str):
            raise InputError(
                'command must be a list such as ["solver", "-i", "deck.inp"], or else one line '
                f"of text together with shell = true, not {argv!r}."
            )
        words = ["sh", "-c", str(argv)] if use_shell else texts("command", argv)
        if not words or not words[0]:
            raise InputError("command is empty.")
        for operator in _OPERATORS.intersection(words):
            raise InputError(
                f"command holds {operator!r}, which only a shell understands. "
                "Give the command as one line of text, with shell = true."
                + (" Or name the file in stdin." if operator == "<" else "")
            )
        words[0] = os.path.expanduser(words[0])  # noqa: PTH111, as Path would drop a "./"
        if "/" not in words[0] and not shutil.which(words[0]) and _is_file(folder / words[0]):
            words[0] = f"./{words[0]}"
        words = [_relocated(word, folder, templates) for word in words]
        if not isinstance(env, Mapping | None):
            raise InputError(f"env must be a dict of name: value, not {env!r}.")
        env = env or {}
        return cls(tuple(words), dict(zip(env, texts("env", env.values()), strict=True)))

    def words(self) -> list[str]:
        """Lists the arguments, and the words of a line for the shell."""
        index = shell.script_index(self.argv)
        return [*self.argv, *([] if index is None else shell.words(self.argv[index]))]

    def files(self, folder: Path) -> list[str]:
        """The files in `folder` that the command names, such as its own script."""
        words = self.words()
        written = {words[n + 1] for n, word in enumerate(words[:-1]) if word in (">", ">>")}
        return [w for w in words if w not in written and is_inside(w) and _is_file(folder / w)]

    def templates(self) -> list[Template]:
        in_env = [Template(text, f"env.{name}") for name, text in self.env.items()]
        return [*(Template(word, "command") for word in self.argv), *in_env]

    def fill(self, values: Values) -> tuple[list[str], dict[str, str]]:
        argv = [Template(word, "command").fill(values) for word in self.argv]
        env = {name: Template(text, f"env.{name}").fill(values) for name, text in self.env.items()}
        if (index := shell.script_index(self.argv)) is not None:
            argv[index] = shell.fill_script(Template(self.argv[index], "command"), values)
        return argv, env

    def require_program(self, files: Mapping[str, InputFile]) -> None:
        program = self.argv[0]
        if in_shell := self.argv[:2] == ("sh", "-c"):
            program = next(iter(shell.words("".join(self.argv[2:3]))), "sh")
        path = self.env.get("PATH", os.environ.get("PATH", os.defpath))
        if "{{" in program + path or (in_shell and not re.fullmatch(r"[\w./+-]+", program)):
            return  # known only when it runs
        if "/" in program and (file := files.get(os.path.normpath(program))):
            if not file.mode & 0o100:
                raise InputError(f"The program {program!r} may not be run: chmod +x {program}")
            if re.match(rb"#![^\n]*\r\n", file.data):
                raise InputError(f"The script {program!r} has Windows line ends: save it with LF.")
        elif not _found(program, path, in_shell):
            where = "" if "/" in program else " on the PATH"
            cure = "Install it, or give its full path."
            if " " in program:
                cure = "Give each argument as an item of its own."
            raise InputError(f"The program {program!r} was not found{where}. {cure}")


def texts(field: str, given: object) -> list[str]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{field} must be a list, not {given!r}.")
    items = list(given)
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | os.PathLike | int | float):
            raise InputError(f"{field} must hold text, not {item!r}.")
        if "\0" in str(item):
            raise InputError(f"{field} holds a NUL character in {item!r}.")
    return [str(item) for item in items]


def _relocated(word: str, folder: Path, templates: list[str]) -> str:
    """A path that leaves the study's folder, as the attempt's folder needs it."""
    if is_inside(word) or not _is_file(path := folder / word):
        return word
    if any(
        _is_file(folder / t) and not is_inside(t) and path.samefile(folder / t) for t in templates
    ):
        return path.name  # the filled copy
    return word if Path(word).is_absolute() else os.path.normpath(path)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113, as Path raises for an argument that is too long


def _found(program: str, path: str, in_shell: bool) -> bool:
    if "/" in program and not Path(program).is_absolute():
        return False
    if not in_shell:
        return shutil.which(program, path=path) is not None
    ask = ["/bin/sh", "-c", 'command -v "$0"', program]  # which also knows `cd` and `for`
    return subprocess.run(ask, env={"PATH": path}, capture_output=True, check=False).returncode == 0
