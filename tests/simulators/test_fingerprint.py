import pytest

from distopt.simulators.fingerprint import edited, fingerprint

SOURCE = """
import functools
STIFFNESS = 210.0
BUDGET = 30

@functools.cache
def helper(x):
    return x * 2

class Solver:
    def __call__(self, params):
        return helper(params["x"]) + STIFFNESS

def simulate(params, tolerance=1e-3):
    return Solver()(params) if params["kind"] in {"a", "b"} else 0
"""


def digest(source):
    exec(source, namespace := {"__name__": "__main__"})
    return fingerprint(namespace["simulate"])


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("x * 2", "x * 3", True),
        ("+ STIFFNESS", "- STIFFNESS", True),
        ("210.0", "70.0", True),
        ("1e-3", "1e-6", True),
        ('"b"', '"c"', True),
        ("BUDGET = 30", "BUDGET = 60", False),
        ("class Solver", "# a comment\n\nclass Solver", False),
    ],
)
def test_only_an_edit_that_the_simulator_reaches_counts(old, new, matters):
    assert edited(digest(SOURCE), digest(SOURCE.replace(old, new))) == matters
