"""Numbers as solvers print them."""

import math
import re
import reprlib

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
        cause = _why_broken(word) or "not a number"
    raise ValueError(f"{reprlib.repr(text.strip())}, which is {cause}")


def is_numeral(word: str) -> bool:
    """Whether `word` stands where a number was meant, readable or not."""
    return bool(re.match(r"[-+\u2212]?\.?\d", word) or _why_broken(word))


def _why_broken(word: str) -> str | None:
    return next((why for form, why in _BROKEN.items() if re.fullmatch(form, word, re.I)), None)
