import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from distopt.simulators.outputs.numerals import read_number
from distopt.simulators.programs.template import write_value


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (0.1 + 0.2, "", "0.30000000000000004"),
        (1500.0, "10.3e", " 1.500e+03"),
        (1500.0, "12.4D", "  1.5000D+03"),
        (1 / 3, "8", "0.333333"),
        (2.1e11 / 9, "8", "2.333e10"),
        (1234567.8, "8", "1234568."),
        (-1e-9 / 3, "8", "-3.3e-10"),
        (2.5, "<6", "2.5   "),
        (7, "5", "    7"),
        (7, "03d", "007"),
        (4.0, "d", "4"),
        ("Ti", "4", "Ti  "),
        (True, ">5", " True"),
    ],
)
def test_a_format_gives_the_field(value, spec, text):
    assert write_value(value, spec) == text


@pytest.mark.parametrize(("value", "spec"), [(12345.0, "6.2f"), (100, "2"), ("steel", "4")])
def test_a_value_wider_than_its_field_is_refused(value, spec):
    with pytest.raises(ValueError, match="does not fit"):
        write_value(value, spec)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(-1e99, 1e99).filter(lambda x: not 0 < abs(x) < 1e-99), st.integers(8, 25))
@example(9.9999999e-10, 8)
def test_a_width_alone_is_filled_exactly_with_a_point_and_nearly_all_digits(value, width):
    text = write_value(value, str(width))
    assert len(text) == width
    assert "." in text
    assert read_number(text) == pytest.approx(value, rel=5 * 10.0 ** (6 - width), abs=0)
