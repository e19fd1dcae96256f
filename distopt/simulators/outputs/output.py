"""How each output is read: by pattern, from JSON or a table, as the only number, or by formula."""

import json
import os
import re
import reprlib
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from distopt.errors import InputError, unknown
from distopt.simulators.outputs import logs
from distopt.simulators.outputs.capture import LATER, whole_around, widened
from distopt.simulators.outputs.logs import Unreadable as Unreadable
from distopt.simulators.outputs.numerals import is_numeral, read_number
from distopt.tables.reader import Reader
from distopt.tables.scanner import Scanner
from distopt.tables.table import TableError
from distopt.trials.units import factor, unit_at, with_unit
from distopt.util.arrays import Array
from distopt.util.formula import Formula

STDOUT, STDERR = "stdout.log", "stderr.log"
LARGEST_JSON = 64 * 2**20  # bytes

_WORD = re.compile(r"""[^\s=:,;()\[\]{}<>"'|]++""")
_TIP = r"Capture with (\S+)"


@dataclass(frozen=True)
class Output:
    file: str = STDOUT
    pattern: str | None = None
    json: str | None = None
    formula: str | None = None
    column: str | int | None = None
    after: str | None = None
    until: str | None = None
    optional: bool = False
    skip: str | None = None

    @classmethod
    def define(cls, given: object) -> "Output":
        """From the user's table. Bare text is a pattern."""
        table = {"pattern": given} if isinstance(given, str) else given
        if not isinstance(table, Mapping):
            raise InputError(
                f"Give a table such as {{ pattern = 'mass = (\\S+)' }}, not {given!r}."
            )
        keys = [field.name for field in fields(cls)]
        for key in table:
            if key not in keys:
                raise unknown("key", key, keys)
        output = cls(**{key: _checked(key, value) for key, value in table.items()})
        ways = [key for key in table if key in ("pattern", "json", "formula", "column")]
        if len(ways) > 1 or {"file", "formula"} <= table.keys():
            raise InputError(f"{' and '.join(table)} do not go together.")
        if (output.after or output.until or output.skip) and output.column is None:
            raise InputError("after, until and skip say where a table is, so they need a column.")
        return output

    def read(
        self,
        workdir: Path,
        known: Mapping[str, Any],
        skip: int | None = 0,
        tables: "Tables | None" = None,
    ) -> float | Array:
        """`known` holds the variables and the outputs read so far, for a formula. `skip` is the
        number of bytes in the file that are older than this run; None if all are."""
        path = workdir / self.file
        found: str | Array
        unit = ""
        if self.formula is not None:
            found, names = _computed(self.formula, known), sorted(Formula(self.formula).names)
            unit = " and ".join(filter(None, (getattr(known.get(n), "unit", "") for n in names)))
        elif not path.is_file():
            raise Unreadable(f"cannot be read: the program wrote no {self.file}")
        elif skip is None:
            raise Unreadable(f"cannot be read: {self.file} is older than this run")
        elif self.column is not None:
            found = (tables or Tables([self], workdir)).column(self, skip)
        elif self.pattern is not None:
            found, unit = _last_match(self.pattern, path, skip)
        elif self.json is not None:
            found = _json_value(self.json, path, skip)
        else:
            found, unit = _only_number(path, skip)
        if not isinstance(found, str) and found.size != 1:
            return found
        try:
            value = read_number(found if isinstance(found, str) else repr(found.item()))
            return with_unit(value, unit)
        except ValueError as error:
            raise Unreadable(f"is {error}") from None


class Tables:
    """Holds the tables that one attempt wrote. A file is parsed once for all of its outputs."""

    def __init__(self, outputs: Iterable[Output], workdir: Path) -> None:
        self._outputs, self._workdir = [own for own in outputs if own.column is not None], workdir
        self._readers: dict[Output, Reader] = {}

    def reader(self, output: Output, skip: int = 0) -> Reader:
        if output not in self._readers:
            readers = {
                own: Reader([own.column], True, after=own.after, until=own.until, skip=own.skip)
                for own in self._outputs
                if own.file == output.file and own.column is not None
            }
            scanner = Scanner(list(readers.values()))
            for piece in logs.pieces(self._workdir / output.file, skip=skip):
                scanner.feed(piece)
            scanner.feed("\n")  # the last line may lack its end
            self._readers |= readers
        return self._readers[output]

    def column(self, output: Output, skip: int = 0) -> Array:
        assert output.column is not None
        try:
            return self.reader(output, skip).result().column(output.column)
        except TableError as cause:
            raise Unreadable(
                f"cannot be read: {cause.about(output.file, 'line').rstrip('.')}"
            ) from None


def _checked(key: str, value: Any) -> Any:
    if key == "optional":
        if not isinstance(value, bool):
            raise InputError(f"optional must be true or false, not {value!r}.")
        return value
    if key == "column" and not isinstance(value, str):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"column must be a name, or a number from 1, not {value!r}.")
        return int(value)
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    if not (text.strip() if key == "column" else text):
        raise InputError(f"{key} must be text, not {value!r}.")
    if key in ("pattern", "after", "until", "skip"):
        try:
            re.compile(text)
        except (re.error, RecursionError, OverflowError) as error:
            what = "The pattern" if key == "pattern" else key
            raise InputError(f"{what} is not a regular expression: {error}.") from None
    return text


def _computed(text: str, known: Mapping[str, Any]) -> str | Array:
    formula = Formula(text)
    try:
        if missing := formula.names - {*known, "pi"}:
            raise NameError(f"{min(missing)!r} has no value")
        with np.errstate(all="ignore"):
            value = formula(known)
        return np.asarray(value, float).ravel() if np.ndim(value) else repr(float(value))
    except (ArithmeticError, NameError, TypeError, ValueError) as error:
        sizes = {n: known[n].size for n in sorted(formula.names) if np.ndim(known.get(n, 0))}
        lengths = ", ".join(f"{name} has {size:,} numbers" for name, size in sizes.items())
        cause = f"the arrays differ in length: {lengths}" if "broadcast" in str(error) else error
        raise Unreadable(f"cannot be computed as {text}: {cause}") from None


def _last_match(pattern: str, path: Path, skip: int) -> tuple[str, str]:
    wide = re.compile(widened(pattern), re.MULTILINE)
    found = deque(logs.matches(wide, path, skip=skip), maxlen=1)
    if not found:
        raise Unreadable(f"was not found: nothing in {path.name} matches '{pattern}'")
    match = found[0]
    if later := match.groupdict().get(LATER):
        raise Unreadable(f"was last printed as {later!r}, which the pattern does not match. {_TIP}")
    group = next((n for n in range(1, match.re.groups + 1) if match[n] is not None), 0)
    return _whole_numeral(match, group, pattern)


def _only_number(path: Path, skip: int) -> tuple[str, str]:
    words = logs.matches(_WORD, path, skip=skip)
    found = list(islice((word for word in words if is_numeral(word[0])), 4))
    if not found:
        raise Unreadable(f"was not found: {path.name} holds no number")
    if len(found) > 1:
        some = reprlib.repr([word[0] for word in found])
        raise Unreadable(
            f"is ambiguous: {path.name} holds several numbers, such as {some}. Give a pattern"
        )
    return _whole_numeral(found[0], 0, "")


def _whole_numeral(match: re.Match[str], group: int, pattern: str) -> tuple[str, str]:
    """Returns the number, and the unit after it. One that was captured with it is converted."""
    parts = re.fullmatch(r"\s*(\S*\d\.?)\s+(\S+)\s*", match[group])
    before = match.string[max(match.start(group) - 20, 0) : match.start(group)]
    try:
        if parts and (scale := factor(parts[2])) and re.search(r"(^|[=:]|[^\W\d]\s)\s*\Z", before):
            return repr(float(f"{read_number(parts[1]) * scale:.15g}")), ""
        read_number(match[group])
    except ValueError:
        return match[group], ""  # and the caller says why it is none
    if whole := whole_around(match, group, pattern):
        raise Unreadable(
            f"is cut short: {match[group].strip()!r} is only a part of {whole!r}. {_TIP}, and "
            "have the number printed plainly. If the rest is a unit or another value, spell it out "
            "in the pattern"
        )
    return match[group], unit_at(match.string, match.end(group))


def _json_value(key: str, path: Path, skip: int) -> str | Array:
    value = _document(path, skip)
    for step in [key] if isinstance(value, dict) and key in value else key.split("."):
        try:
            value = value[int(step)] if isinstance(value, list) else value[step]
        except (LookupError, TypeError, ValueError):
            there = reprlib.repr(list(value) if isinstance(value, dict) else value)
            raise Unreadable(f"was not found: {path.name} has no {step!r} in {there}") from None
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, list) and value:
        with suppress(TypeError, ValueError):
            return np.array(value, dtype=float).ravel()  # null becomes NaN
    return value if isinstance(value, str) else "null" if value is None else reprlib.repr(value)


def _document(path: Path, skip: int) -> Any:
    """The whole file, or else the last object that starts a line, as after a solver's log."""
    text = logs.ending(path, LARGEST_JSON, skip)
    # Numbers stay text, so that they are judged like any other.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    cut = path.stat().st_size - skip > LARGEST_JSON
    try:
        with suppress(ValueError):
            if not cut:
                return decoder.decode(text)
        end = len(text)
        while (start := text.rfind("\n{", 0, end) + 1) or not cut:
            value, stop = decoder.raw_decode(text, start)
            before, after = (
                text[max(start - 80, 0) : start].rstrip(),
                text[stop : stop + 80].lstrip(),
            )
            if not start or not (
                before.endswith((",", "[", '":')) or after.startswith((",", "]", "}"))
            ):
                return value
            end = start  # it is a part of a larger one
        cause = "its object starts before that"
    except (ValueError, RecursionError) as error:
        cause = str(error)
    limit = f" within the limit of {LARGEST_JSON // 2**20} MB" * cut
    raise Unreadable(f"cannot be read: {path.name} is not JSON{limit} ({cause})")
