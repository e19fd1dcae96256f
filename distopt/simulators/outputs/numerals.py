"""One number, as a solver prints it."""

import math
import re
import reprlib

from distopt.tables.numbers import BROKEN, readings


def read_number(text: str) -> float:
    """Raises a ValueError that completes "The output is ..."."""
    word = text.strip().rstrip(",;")
    if word.count(".") == 2:
        word = word.removesuffix(".")  # a sentence's full stop
    if re.fullmatch(r"[-+\u2212]?[\d.]++,\d\S*", word):
        cause = 'ambiguous for its comma. Try env = { LC_ALL = "C" }'
    elif re.search(r"[\s'\u2019]", word) or (value := readings(word, True).get(".")) is None:
        cause = _why_broken(word) or "not a number"
    elif math.isfinite(value):
        return value
    else:
        cause = "too large for a float"
    raise ValueError(f"{reprlib.repr(text.strip())}, which is {cause}")


def is_numeral(word: str) -> bool:
    """Whether `word` stands where a number was meant, readable or not."""
    return bool(re.match(r"[-+\u2212]?\.?\d", word) or _why_broken(word))


def _why_broken(word: str) -> str | None:
    return next((why for form, why in BROKEN.items() if re.fullmatch(form, word, re.I)), None)
