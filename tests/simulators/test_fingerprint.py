import subprocess
import sys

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


BOUND = """
import argparse, dataclasses, functools, logging, numpy as np
args = argparse.Namespace(mesh="fine", budget=30)
CONFIG = {"steel": "S235", "workers": 2}
TABLE = np.linspace(0, 4, 5000)
log = logging.getLogger("beam")

@dataclasses.dataclass(slots=True)
class Beam:
    span: float
    def deflection(self, params):
        return self.span

def closure(kinds):
    return lambda params: len(kinds)

def model(params, load, parts, *, order="first"):
    log.info(args.mesh, CONFIG["steel"], TABLE, parts)

parts = [Beam(3.0).deflection, closure({"a", "b", "c"}), object()]
simulate = functools.partial(model, load=1.0, parts=parts)
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("load=1.0", "load=7.0", True),
        ("Beam(3.0)", "Beam(4.0)", True),
        ('"c"', '"d"', True),
        ('"fine"', '"coarse"', True),
        ("S235", "S355", True),
        ("0, 4, 5000", "0, 5, 5000", True),
        ('"first"', '"second"', True),
        ("budget=30", "budget=60", False),
        ('"workers": 2', '"workers": 8', False),
        ('"a", "b", "c"', '"c", "b", "a"', False),
        ("import argparse", "\n\nimport argparse", False),
    ],
)
def test_bound_arguments_closures_and_attributes_count(old, new, matters):
    assert edited(digest(BOUND), digest(BOUND.replace(old, new))) == matters


def test_another_process_gives_the_same_fingerprint():
    line = "from distopt.simulators.fingerprint import *; print(fingerprint(simulate))"
    printed = subprocess.check_output([sys.executable, "-c", BOUND + line], text=True)
    assert printed.strip() == digest(BOUND)


def test_a_study_of_the_first_release_does_not_seem_edited():
    stored = "cpython-311:efd099b6a58d81601c6e922c45a73bfb83a6eb70a4e1c747408c25e7108f1943"
    assert not edited(stored, digest(BOUND))
