"""Text with `{{ name }}` or `{{ formula:format }}` in it. A value is never read as a template."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distopt.errors import InputError
from distopt.simulators.numerals import FORMAT, write_value
from distopt.util.formula import Formula

FIELD = re.compile(r"""\{\{[ \t]*+("\{\{"|'\{\{'|[^{}\r\n]*+)[ \t]*+\}\}""")

Values = Mapping[str, Any]
Insert = Callable[[str, int], str]  # a value's text and its place in the template -> what to write


@dataclass(frozen=True)
class Template:
    text: str
    origin: str  # for messages: a file's name, or "command"

    def names(self, known: Collection[str]) -> set[str]:
        """Those of `known` that are used. Refuses any other."""
        used: set[str] = set()
        for field in FIELD.finditer(self.text):
            with self._blaming(field):
                source, _ = _split(field[1], known)
                if source in known:
                    used.add(source)
                else:
                    formula = Formula(source)
                    formula.require(known)
                    used |= formula.names
        return used

    def fill(self, values: Values, insert: Insert = lambda text, place: text) -> str:
        def filled(field: re.Match[str]) -> str:
            with self._blaming(field):
                source, spec = _split(field[1], values)
                value = values[source] if source in values else _computed(source, values)
                return insert(write_value(value, spec), field.start())

        return FIELD.sub(filled, self.text)

    @contextmanager
    def _blaming(self, field: re.Match[str]) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, NameError, TypeError, ValueError) as error:
            line = len(re.findall(r"\r\n?|\n", self.text[: field.start()])) + 1
            place = f"{self.origin}, line {line}" if "\n" in self.text else self.origin
            raise InputError(f"{place}, {field[0][:80]}: {error}") from error


def _split(field: str, known: Collection[str]) -> tuple[str, str]:
    source, colon, spec = field.strip().rpartition(":")
    if field.strip() in known or not colon or not FORMAT.fullmatch(spec.strip()):
        return field.strip(), ""
    return source.strip(), spec.strip()


def _computed(source: str, values: Values) -> Any:
    formula = Formula(source)
    value = formula(values)
    if isinstance(value, list | tuple) or not (formula.names or isinstance(value, str)):
        raise ValueError('This is not a variable. For two plain braces, write {{ "{{" }}.')
    if isinstance(value, float) and not math.isfinite(value):
        raise OverflowError("the result is not finite")
    return value
