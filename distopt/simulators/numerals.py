"""Numbers as solvers print them, and as the fields of their decks want them."""

import math
import re
import reprlib
from typing import Any

# Fortran writes D or Q for E, and drops the letter when the exponent needs its place: 1.0-100.
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d++\.?\d*+|\.\d++))(?:[EDQ](?P<power>[-+]?\d++)|(?P<bare>[-+]\d{1,3}))?",
    re.IGNORECASE | re.ASCII,
)
_BROKEN = {
    r"[-+]?([qs]?nan[qs]?(\(\w*\)?)?|1\.#([qs]nan|ind)\d*)": "NaN, not a number",
    r"[-+]?(inf(inity)?|1\.#inf\d*)": "infinite",
    r"\*{2,}": "a number that overflowed its field",
}
FORMAT = re.compile(
    r"(?P<lead>(?:.?[<>^])?)[-+ ]?#?0?(?P<width>\d{1,3})?(?:\.\d{1,3})?(?P<kind>[dDeEfFgGs])?"
)


def read_number(text: str) -> float:
    """Raises a ValueError that completes "The output is ..."."""
    word = text.strip().replace("\u2212", "-").rstrip(",;")
    if word.count(".") == 2:
        word = word.removesuffix(".")  # a sentence's full stop
    parts = _NUMBER.fullmatch(word)
    if parts and (not parts["bare"] or "." in parts["digits"]):
        value = float(f"{parts['digits']}e{parts['power'] or parts['bare'] or 0}")
        if math.isfinite(value):
            return value
        cause = "too large for a float"
    elif re.fullmatch(r"[-+]?[\d.]++,\d\S*", word):
        cause = 'ambiguous for its comma. Try env = { LC_ALL = "C" }'
    else:
        cause = _breakdown(word) or "not a number"
    raise ValueError(f"{reprlib.repr(text.strip())}, which is {cause}")


def is_numeral(word: str) -> bool:
    """Whether `word` stands where a number was meant, readable or not."""
    return bool(re.match(r"[-+\u2212]?\.?\d", word) or _breakdown(word))


def _breakdown(word: str) -> str | None:
    return next((why for form, why in _BROKEN.items() if re.fullmatch(form, word, re.I)), None)


def write_value(value: Any, spec: str) -> str:
    """Python's `format`, but a width is also a limit, since one character more would shift every
    later column. A float with a width alone gets as many digits as fit, and D is Fortran's E."""
    parts = FORMAT.fullmatch(spec)
    if not spec or not parts:
        return format(value, spec)
    width = int(parts["width"] or 0)
    if isinstance(value, bool | None):
        value = str(value)
    if isinstance(value, float) and parts["kind"] == "d" and value.is_integer():
        value = int(value)
    if isinstance(value, float) and width and spec == f"{parts['lead']}{width}":
        text = format(_fitted(value, width), f"{parts['lead'] or '>'}{width}")
    elif parts["kind"] == "D":
        text = format(value, spec[:-1] + "E").replace("E", "D")
    else:
        text = format(value, spec)
    if width and len(text) > width:
        raise ValueError(f"{text} does not fit in {width} characters")
    return text


def _fitted(value: float, width: int) -> str:
    """Always with a point: without one, Fortran's F format would scale the number."""
    forms = []
    for digits in range(17):
        mantissa, power = f"{value:#.{digits}e}".split("e")
        forms += [f"{value:#.{digits + 1}f}", f"{value:#.0f}", f"{mantissa}e{int(power)}"]
    fitting = [form for form in forms if len(form) <= width and (float(form) or not value)]
    return min(fitting, key=lambda f: (abs(float(f) - value), "e" in f), default=repr(value))
