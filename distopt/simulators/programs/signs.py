"""What tells how a program's run went, beside its results: its exit code, and what it printed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeGuard

from distopt.errors import InputError
from distopt.simulators.outputs import logs

Written = Mapping[Path, int | None]  # files, each with `StaleFiles.old_bytes`


@dataclass(frozen=True)
class Signs:
    codes: tuple[int, ...] = ()
    patterns: tuple[str, ...] = ()

    @classmethod
    def define(cls, field: str, given: object, with_codes: bool = True) -> "Signs":
        """From an exit code, a pattern, a list of those, or None."""
        if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
            given = [] if given is None else [given]
        kinds = "exit codes from 1 to 255 and patterns" if with_codes else "patterns as text"
        codes, patterns = [], []
        for item in given:
            if isinstance(item, str):
                patterns.append(_checked(field, item))
            elif with_codes and _is_exit_code(item):
                codes.append(int(item))
            else:
                raise InputError(f"{field} must hold {kinds}, not {item!r}.")
        return cls(tuple(codes), tuple(patterns))

    def printed(self, files: Written) -> str | None:
        """The line in which one of the patterns is first found."""
        return next(filter(None, (_found(pattern, files) for pattern in self.patterns)), None)

    def missing(self, files: Written) -> str | None:
        """The first of the patterns that is found nowhere."""
        return next((p for p in self.patterns if _found(p, files) is None), None)


def _is_exit_code(item: object) -> TypeGuard[Integral]:
    """A negative one stands for a signal."""
    return isinstance(item, Integral) and not isinstance(item, bool) and 0 < abs(int(item)) < 256


def _found(pattern: str, files: Written) -> str | None:
    for path, skip in files.items():
        if skip is not None and path.is_file():
            for match in logs.matches(re.compile(pattern, re.MULTILINE), path, skip=skip):
                return _line_of(match) or match[0]
    return None


def _checked(field: str, pattern: str) -> str:
    try:
        always = re.search(pattern, "")
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{field}: {pattern!r} is not a regular expression: {error}.") from None
    if always:
        raise InputError(f"{field}: {pattern!r} matches even where nothing is printed.")
    return pattern


def _line_of(match: re.Match[str]) -> str:
    text, start = match.string, match.start()
    before = text[max(start - 100, 0) : start].rpartition("\n")[2]
    return (before + text[start : start + 200].lstrip("\n").partition("\n")[0]).strip()
