"""From the text of a study file to plain tables, within limits of size and nesting."""

import re
import tomllib
from itertools import accumulate
from pathlib import Path
from typing import Any

from distopt.errors import InputError
from distopt.util.text import decode

LARGEST = 2**20  # bytes
DEEPEST = 16

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?'''
    r"""|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
# What people type that TOML does not take, by a mark of it on the faulty line.
_HINTS = {
    r"[\u201c\u201d\u201e\u2018\u2019]": "Use plain quotes, not typographic ones.",
    r"[\u00a0\u202f\u200b]": "The line holds a no-break or invisible space: type it again.",
    r"[\u2212\u2013]\d": "Use a plain minus sign.",
    r'"[^"]*\\': "Put a pattern or a Windows path in 'single quotes', where \\ is just itself.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"\b(None|null)\b": "Leave the key out. A constraint with an open end is { high = 250 }.",
    r"=\s*-?\d+,\d": "Write a number with a decimal point, and no separator of thousands.",
    r"(?<![\w.])\.\d|\d\.(?![\w.])": "A number needs a digit on each side of its point: 0.5, 5.0.",
    r"^\s*[\w-]+\s*:": "Write key = value.",
    r"^[^=\"']*[^\x00-\x7f][^=\"']*=|^\s*\w+ \w[^=]*=": 'Put such a name in "quotes".',
    r"=\s*(?!true|false|inf)[A-Za-z]": 'Put text in "quotes".',
}


def read_text(path: Path) -> str:
    if path.is_dir():
        raise InputError("This is a folder. Name the study file, which ends in .toml.")
    if path.suffix.lower() in (".csv", ".xlsx", ".parquet"):
        raise InputError("This is a table of runs. Name its study file first: STUDY.toml RUNS.csv")
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"The study file cannot be read: {error.strerror}.") from None
    if len(data) > LARGEST:
        raise InputError(f"A study file may hold at most {LARGEST // 2**20} MB.")
    return decode(data)


def tables(text: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?" if "\r\r\n" in text else r"\r\n?", "\n", text)
    _check_nesting(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(_explained(str(error), text)) from None


def _check_nesting(text: str) -> None:
    """Before parsing, because the parser's time and stack grow with the depth."""
    bare = _TEXT_OR_COMMENT.sub("x", text)
    brackets = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.findall(r"[^\n=,]+", bare))
    if max(brackets, default=0) > DEEPEST or max(dots, default=0) > DEEPEST:
        raise InputError(f"Tables and lists may be nested at most {DEEPEST} deep.")


def _explained(complaint: str, text: str) -> str:
    message = f"This is not valid TOML: {complaint}."
    if place := re.search(r"at line (\d+)|at end of document", complaint):
        lines = text.split("\n") if place[1] else text.rstrip().split("\n")
        line = lines[int(place[1] or 0) - 1].strip()[:200]
        hint = next((hint for mark, hint in _HINTS.items() if re.search(mark, line)), "")
        if "overwrite" in complaint or "twice" in complaint:
            hint = "This name is already in use above."
        message += f"\n    {line}\n{hint}"
    return message.rstrip()
