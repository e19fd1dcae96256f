"""How each output is read: by pattern, from JSON, as the only number there, or by formula."""

import json
import os
import re
import reprlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import islice
from pathlib import Path
from typing import Any

from distopt.errors import InputError, unknown
from distopt.simulators import logs
from distopt.simulators.capture import LATER, whole_around, widened
from distopt.simulators.listing import is_inside
from distopt.simulators.numerals import is_numeral, read_number
from distopt.util.formula import Formula

STDOUT, STDERR = "stdout.log", "stderr.log"
LARGEST_JSON = 64 * 2**20  # bytes

_WORD = re.compile(r"""[^\s=:,;()\[\]{}<>"'|]++""")
_USE = r"Capture with (\S+)"


class Unreadable(Exception):
    """Its message completes "The output 'name' ..."."""


@dataclass(frozen=True)
class Output:
    file: str = STDOUT
    pattern: str | None = None
    json: str | None = None
    formula: str | None = None

    @classmethod
    def define(cls, given: object) -> "Output":
        """From the user's table. Bare text is a pattern."""
        table = {"pattern": given} if isinstance(given, str) else given
        if not isinstance(table, Mapping):
            raise InputError(
                f"Give a table such as {{ pattern = 'mass = (\\S+)' }}, not {given!r}."
            )
        keys = [field.name for field in fields(cls)]
        for key, value in table.items():
            if key not in keys:
                raise unknown("key", key, keys)
            if not isinstance(value, str | os.PathLike) or not value:
                raise InputError(f"{key} must be text, not {value!r}.")
        if len(table.keys() - {"file"}) > 1 or {"file", "formula"} <= table.keys():
            raise InputError(f"{' and '.join(table)} do not go together.")
        output = cls(**{key: os.fspath(value) for key, value in table.items()})
        if not is_inside(output.file):
            raise InputError(
                f"file must be in the attempt's own folder, not {output.file!r}: "
                "runs side by side would overwrite each other's."
            )
        try:
            re.compile(output.pattern or "")
        except (re.error, RecursionError, OverflowError) as error:
            raise InputError(f"The pattern is not a regular expression: {error}.") from None
        return output

    def read(self, workdir: Path, known: Mapping[str, Any], skip: int | None = 0) -> float:
        """`known` holds the variables and the outputs read so far, for a formula. `skip` is the
        number of bytes in the file that are older than this run; None if all are."""
        path = workdir / self.file
        if self.formula is not None:
            text = _computed(self.formula, known)
        elif not path.is_file():
            raise Unreadable(f"cannot be read: the program wrote no {self.file}")
        elif skip is None:
            raise Unreadable(f"cannot be read: {self.file} is older than this run")
        elif self.pattern is not None:
            text = _last_match(self.pattern, path, skip)
        elif self.json is not None:
            text = _json_value(self.json, path, skip)
        else:
            text = _only_number(path, skip)
        try:
            return read_number(text)
        except ValueError as error:
            raise Unreadable(f"is {error}") from None


def _computed(formula: str, known: Mapping[str, Any]) -> str:
    try:
        return repr(float(Formula(formula)(known)))
    except (ArithmeticError, NameError, TypeError, ValueError) as error:
        raise Unreadable(f"cannot be computed as {formula}: {error}") from None


def _last_match(pattern: str, path: Path, skip: int) -> str:
    wide = re.compile(widened(pattern), re.MULTILINE)
    found = deque(logs.matches(wide, path, skip=skip), maxlen=1)
    if not found:
        raise Unreadable(f"was not found: nothing in {path.name} matches '{pattern}'")
    match = found[0]
    if later := match.groupdict().get(LATER):
        raise Unreadable(f"was last printed as {later!r}, which the pattern does not match. {_USE}")
    group = next((n for n in range(1, match.re.groups + 1) if match[n] is not None), 0)
    return _whole(match, group, pattern)


def _only_number(path: Path, skip: int) -> str:
    words = logs.matches(_WORD, path, skip=skip)
    found = list(islice((word for word in words if is_numeral(word[0])), 4))
    if not found:
        raise Unreadable(f"was not found: {path.name} holds no number")
    if len(found) > 1:
        some = reprlib.repr([word[0] for word in found])
        raise Unreadable(
            f"is ambiguous: {path.name} holds several numbers, such as {some}. Give a pattern"
        )
    return _whole(found[0], 0, "")


def _whole(match: re.Match[str], group: int, pattern: str) -> str:
    try:
        read_number(match[group])
    except ValueError:
        return match[group]  # and the caller says why it is none
    if whole := whole_around(match, group, pattern):
        raise Unreadable(
            f"is cut short: {match[group].strip()!r} is only a part of {whole!r}. {_USE}, and have "
            "the number printed plainly. If the rest is a unit or another value, spell it out "
            "in the pattern"
        )
    return match[group]


def _json_value(key: str, path: Path, skip: int) -> str:
    value = _document(path, skip)
    for step in [key] if isinstance(value, dict) and key in value else key.split("."):
        try:
            value = value[int(step)] if isinstance(value, list) else value[step]
        except (LookupError, TypeError, ValueError):
            there = reprlib.repr(list(value) if isinstance(value, dict) else value)
            raise Unreadable(f"was not found: {path.name} has no {step!r} in {there}") from None
    if isinstance(value, bool):
        return str(int(value))
    return value if isinstance(value, str) else "null" if value is None else reprlib.repr(value)


def _document(path: Path, skip: int) -> Any:
    """The whole file, or else the last object that starts a line, as after a solver's log."""
    text = logs.ending(path, LARGEST_JSON, skip)
    # Numbers stay text, so that they are judged like any other.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        try:
            return decoder.decode(text)
        except ValueError:
            start = text.rfind("\n{") + 1
            return decoder.raw_decode(text, start)[0]
    except (ValueError, RecursionError) as error:
        limit = f" of at most {LARGEST_JSON // 2**20} MB" * (path.stat().st_size > LARGEST_JSON)
        raise Unreadable(f"cannot be read: {path.name} is not JSON{limit} ({error})") from None
