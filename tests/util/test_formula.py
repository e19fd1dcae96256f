import math
import pickle

import numpy as np
import pytest

from distopt import InputError
from distopt.util.formula import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * pi * r", 3 * math.pi),
        ("2 ** n", 8),
        ("max(r, n) + max", 13),
        ("1 < r <= n and alloy in ['Al', 'Ti']", True),
        ("'on' if n % 2 else 'off'", "on"),
        ("\u00b5 / 2", 2.0),
        ("r < n\n  and n < 4", True),
    ],
)
def test_a_formula_computes_as_python_does(text, expected):
    value = Formula(text)({"r": 1.5, "n": 3, "alloy": "Ti", "max": 10, "\u00b5": 4})
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r.real", "arithmetic only"),
        ("open('x')", "Unknown function 'open'"),
        ("[r for r in (1,)]", "arithmetic only"),
        ("round(r, ndigits=1)", "arithmetic only"),
        ("r ^ 2", r"\*\* for a power"),
        ("(r < 1) & (r > 0)", "write 'and' for &"),
        ("sqr(r)", "Did you mean 'sqrt'"),
        ("r <", "not a formula"),
        ("r + " * 300 + "r", "the limit is 1000"),
        ("-" * 990 + "r", "nested too deeply"),
    ],
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


def test_a_huge_power_overflows_instead_of_running_for_hours():
    with pytest.raises(OverflowError):
        Formula("n ** n ** n")({"n": 9})


def test_a_formula_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(Formula("a < b")))({"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(y) - min(y)", 8),
        ("mean(y) + sum(t) + last(y)", 5 + 4 + 5),
        ("max(y, 4)", [4, 9, 5]),
        ("sum(y > 2)", 2),
        ("sqrt(y ** 2) + 2 ** t", [2, 11, 13]),
        ("interp(2, t, y)", 7),
        ("interp(-2, -t, y)", 7),
        ("interp(t / 2, t, y)", [1, 5, 8]),
        ("last(3.0) + max(3.0) + mean(3.0)", 9),
    ],
)
def test_a_formula_takes_arrays(text, expected):
    arrays = {"t": np.array([0.0, 1, 3]), "y": np.array([1.0, 9, 5])}
    assert np.asarray(Formula(text)(arrays)).tolist() == expected


@pytest.mark.parametrize("text", ['"a" * 10**10', "10**10 * [0]", '"%9999999999d" % 1'])
def test_a_text_or_a_list_cannot_be_blown_up(text):
    with pytest.raises(TypeError, match="take numbers"):
        Formula(text)({})
