import pytest

from distopt.simulators.outputs.numerals import read_number


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1.5D+03": 1500,
        "1.5d3": 1500,
        "0.15Q+4": 1500,
        "1.0-100": 1e-100,
        "-2.5+101": -2.5e101,
        "7.8-9": 7.8e-9,
        " -.5 ": -0.5,
        "+5.": 5,
        "\u22123": -3,
        "1.5,": 1.5,
        "1.5.": 1.5,
    }.items(),
)
def test_numbers_are_read_as_solvers_print_them(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ("NaN -nan -nan(ind) 1.#QNAN -1.#IND00", "NaN"),
        ("inf +Infinity 1.#INF", "infinite"),
        ("*******", "overflowed its field"),
        ("1e999", "too large"),
        ("1,5 1,234.5", "comma"),
        ("12-3 1.5k 1_000 0x10 1.2.3 e5 .", "not a number"),
    ],
)
def test_what_is_no_number_is_refused_with_the_cause(texts, cause):
    for text in texts.split():
        with pytest.raises(ValueError, match=cause):
            read_number(text)
