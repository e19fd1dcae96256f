"""Text with `{{ name }}` or `{{ formula:format }}` in it. A value is never read as a template."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distopt.errors import InputError
from distopt.util.formula import Formula

FIELD = re.compile(r"""\{\{[ \t]*+("\{\{"|'\{\{'|[^{}\r\n]*+)[ \t]*+\}\}""")
_FORMAT = re.compile(
    r"(?P<lead>(?:.?[<>^])?)[-+ ]?#?0?(?P<width>\d{1,3})?(?:\.\d{1,3})?(?P<kind>[dDeEfFgGs])?"
)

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
            with self._errors_at(field):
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
            with self._errors_at(field):
                source, spec = _split(field[1], values)
                value = values[source] if source in values else _computed(source, values)
                return insert(write_value(value, spec), field.start())

        return FIELD.sub(filled, self.text)

    @contextmanager
    def _errors_at(self, field: re.Match[str]) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, NameError, TypeError, ValueError) as error:
            line = len(re.findall(r"\r\n?|\n", self.text[: field.start()])) + 1
            place = f"{self.origin}, line {line}" if "\n" in self.text else self.origin
            raise InputError(f"{place}, {field[0][:80]}: {error}") from error


def _split(field: str, known: Collection[str]) -> tuple[str, str]:
    source, colon, spec = field.strip().rpartition(":")
    if field.strip() in known or not colon or not _FORMAT.fullmatch(spec.strip()):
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


def write_value(value: Any, spec: str) -> str:
    """Python's `format`, but a width is also a limit, since one character more would shift every
    later column. A float with a width alone gets as many digits as fit, and D is Fortran's E."""
    parts = _FORMAT.fullmatch(spec)
    if not spec or not parts:
        return format(value, spec)
    width = int(parts["width"] or 0)
    if isinstance(value, bool | None):
        value = str(value)
    if isinstance(value, float) and parts["kind"] == "d" and value.is_integer():
        value = int(value)
    if isinstance(value, float) and width and spec == f"{parts['lead']}{width}":
        text = format(_squeezed(value, width), f"{parts['lead'] or '>'}{width}")
    elif parts["kind"] == "D":
        text = format(value, spec[:-1] + "E").replace("E", "D")
    else:
        text = format(value, spec)
    if width and len(text) > width:
        raise ValueError(f"{text} does not fit in {width} characters")
    return text


def _squeezed(value: float, width: int) -> str:
    """Always with a point: without one, Fortran's F format would scale the number."""
    forms = []
    for digits in range(17):
        mantissa, power = f"{value:#.{digits}e}".split("e")
        forms += [f"{value:#.{digits + 1}f}", f"{value:#.0f}", f"{mantissa}e{int(power)}"]
    fitting = [form for form in forms if len(form) <= width and (float(form) or not value)]
    return min(fitting, key=lambda f: (abs(float(f) - value), "e" in f), default=repr(value))
