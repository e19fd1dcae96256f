import math

import pytest

from distopt import Choice, Optimizer
from distopt.util.formatting import estimate, shown, with_interval


@pytest.mark.parametrize(
    ("value", "interval", "expected"),
    [
        (12.34567, (12.1, 12.6), ["12.35", "12.10", "12.60"]),
        (123456.7, (120000, 127000), ["123500", "120000", "127000"]),
        (-0.0004, (-0.5, 0.5), ["0.00", "-0.50", "0.50"]),
        (2.3456e-9, (2.1e-9, 2.6e-9), ["2.35e-09", "2.10e-09", "2.60e-09"]),
        (1 / 3, (1 / 3, 1 / 3), ["0.333333"] * 3),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_warrants(value, interval, expected):
    assert estimate(value, interval) == expected


def test_an_interval_without_ends_is_put_in_words():
    assert with_interval(206.5, (-math.inf, math.inf)) == "206.5 (too few runs for an interval)"


def test_text_is_quoted_only_where_it_could_be_mistaken():
    values = ["Al", "2", 2, "None", None, "", "a\nb"]
    assert list(map(shown, values)) == ["Al", "'2'", "2", "'None'", "None", "''", r"'a\nb'"]


def test_a_result_shows_users_text_as_text_in_a_notebook():
    optimizer = Optimizer({"<script>": Choice(["<b>"])}, objective="<i>")
    optimizer.tell(optimizer.ask(), 1.5)
    html = optimizer.result()._repr_html_()
    assert "Best &lt;i&gt;: 1.5" in html
    assert "&lt;script&gt;</th>" in html
    assert "&lt;b&gt;</td>" in html
