"""Which choice a cell means, and how to write one so that it is read back."""

import json
import math
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from distopt.problem.variables import Choice
from distopt.tables.cells import blank
from distopt.tables.headers import loosely
from distopt.tables.numbers import BadCell, readings, typed_number
from distopt.trials.table import shared_type

_WORDS = {"true": True, "false": False, "none": None, "null": None, "": None}


def read_choice(cell: Any, choice: Choice, as_json: bool) -> Any:
    """The value meant, which may be one that is no longer offered.

    `as_json` says that the source writes mixed choices as JSON, where 2 and "2" differ.
    """
    cell = cell.tolist() if isinstance(cell, np.generic | np.ndarray) else cell
    as_json = as_json and shared_type(choice.values) is None
    for fits in _fits(cell, choice, as_json):
        if len(fits) > 1:
            raise BadCell(f"{cell!r} could be the choice {fits[0]!r} or {fits[1]!r}.")
        if fits:
            return choice.values[choice.index(fits[0])]  # a tuple, where JSON has a list
    if blank(cell):
        raise BadCell("the cell is empty.")
    if isinstance(cell, str):
        cell = unicodedata.normalize("NFC", cell)
        return next(_parsed(cell), cell) if as_json else cell
    storable = isinstance(cell, int) or (isinstance(cell, float) and math.isfinite(cell))
    return cell if storable else str(cell)


def choice_text(value: Any, choice: Choice) -> str:
    """Text goes as it is wherever that is not mistaken for another choice, or for no choice."""
    if isinstance(value, str) and value.strip():
        back = read_choice(value, choice, as_json=True)
        if isinstance(back, str) and back == value:
            return value
    return json.dumps(value, ensure_ascii=False)


def _fits(cell: Any, choice: Choice, as_json: bool) -> Iterator[list[Any]]:
    """The choices that fit, by ever looser tests."""
    is_text = isinstance(cell, str)
    if is_text and as_json:
        yield [value for value in _parsed(cell) if value in choice]
    yield [cell] if cell in choice else []
    if is_text:
        yield [cell.strip()] if cell.strip() in choice else []
        yield [value for value in _parsed(cell) if value in choice]
    # A spreadsheet turns the text "2" into a number, and 2.0 into 2.
    word = loosely("" if cell is None else str(cell))
    yield [value for value in choice.values if isinstance(value, str) and loosely(value) == word]
    yield [v for v in choice.values if isinstance(v, str) and f"{loosely(v)}." == word]
    yield [_WORDS[word]] if word in _WORDS and _WORDS[word] in choice else []
    lists = [value for value in choice.values if isinstance(value, tuple | list)]
    yield [value for value in lists if loosely(str(value)) == word]  # as pandas writes them
    shares = [value for value in choice.values if isinstance(value, str) and value[-1:] == "%"]
    yield [v for v in shares if word[-1:] == "%" and _close(_numbers(word[:-1]), _numbers(v[:-1]))]
    numbers = _numbers(cell)
    yield [value for value in choice.values if _close(numbers, _numbers(value))]
    fractions = [value for value in choice.values if isinstance(value, float) and value % 1]
    yield [value for value in fractions if _close(numbers, {value}, 1e-8)]  # as Dakota's 10 digits
    yield [value for value in choice.values if isinstance(value, bool) and value in numbers]


def _parsed(text: str) -> Iterator[Any]:
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
        json.dumps(value, allow_nan=False)
        yield value


def _numbers(cell: Any) -> set[float]:
    if isinstance(cell, str):
        return set(readings(cell).values())
    return set() if (number := typed_number(cell)) is None else {number}


def _close(these: set[float], those: set[float], share: float = 1e-14) -> bool:  # Excel's digits
    return any(math.isclose(a, b, rel_tol=share) for a in these for b in those)
