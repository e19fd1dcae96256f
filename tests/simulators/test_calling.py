import sys
from functools import partial

import numpy as np
import pytest

from distopt import InputError
from distopt.simulators.calling import LONGEST_ERROR, Runner, declared_extras


def outcome(simulator):
    return Runner(simulator).run({"x": 2.0}, 7, "folder", ["objective"])


class Model:
    def __call__(self, params, *, workdir):
        return len(workdir)


async def waits(params):
    return 5


@pytest.mark.parametrize(
    ("simulator", "value"),
    [
        (lambda p: p["x"], 2),
        (lambda p, seed: seed, 7),
        (lambda p, workdir=None, seed=0: seed + len(workdir), 13),
        (lambda seed: seed["x"], 2),
        (lambda p, **others: len(others), 0),
        (partial(lambda p, scale, seed: scale * seed, scale=3), 21),
        (Model, 6),
        (Model(), 6),
        (waits, 5),
    ],
)
def test_seed_and_workdir_are_passed_only_if_declared(simulator, value):
    assert outcome(simulator).outputs == {"objective": value}


def test_a_simulator_that_cannot_be_called_so_is_refused():
    class NeedsMesh(Model):
        def __init__(self, mesh): ...

    for simulator, complaint in [
        (lambda width, height: 0, "one dict of params.*'height'"),
        (lambda: 0, "one dict of params"),
        (NeedsMesh, "without arguments.*'mesh'"),
        (type("Silent", (), {}), "needs a method __call__"),
    ]:
        with pytest.raises(InputError, match=complaint):
            declared_extras(simulator)


def test_an_error_begins_with_its_cause_and_shows_only_the_users_frames():
    failed = outcome(lambda p: 1 / 0)
    assert failed.status == "failed" and failed.seconds >= 0
    assert failed.error.startswith("ZeroDivisionError: division by zero\nTraceback")
    assert "test_calling.py" in failed.error and "simulators/calling.py" not in failed.error
    assert outcome(lambda p: sys.exit(3)).error.startswith("SystemExit: 3")


def test_an_endless_or_undecodable_error_still_fits_in_a_table():
    def shout(params):
        raise ValueError("\udcff" + "x" * 10**6)

    assert len(outcome(shout).error.encode()) < 1.1 * LONGEST_ERROR


@pytest.mark.parametrize("masked", [np.ma.masked, np.ma.array([3.0], mask=True)])
def test_a_masked_result_is_a_failure(masked):
    assert outcome(lambda params: masked).status == "failed"
    assert outcome(lambda params: np.ma.array([3.0])).outputs == {"objective": 3}
