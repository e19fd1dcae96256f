import numpy as np
import pytest

from distopt import Command, Float, Optimizer
from distopt.runtime.scheduler import Scheduler
from distopt.trials.outcome import Outcome


def ending(tmp_path, outputs, *printed):
    scheduler = Scheduler(Optimizer({"x": Float(0, 1)}, 9, store=False).engine)
    for text in printed:
        returned = Command(["echo", text], outputs=outputs)({}, 0, tmp_path)
        scheduler.settle(scheduler.engine.ask().id, Outcome.of(returned, ["objective"]))
    found, resumed = scheduler.ending(0), Scheduler(scheduler.engine).ending(0)
    assert found == resumed
    return found


@pytest.mark.parametrize(
    ("first", "second"),
    [("kHz", "MHz"), ("ms", "s"), ("msec", "hr"), ("s", "min"), ("mm/s", "m/s")],
)
def test_a_study_stops_when_a_unit_changes_unless_that_is_captured_too(tmp_path, first, second):
    printed = f"f = 950 {first}", f"f = 1.2 {second}"
    error = ending(tmp_path, {"objective": r"f = (\S+)"}, *printed).error
    assert f"in {first} in one run, and in {second} in another" in error
    assert ending(tmp_path, {"f": r"f = (\S+)", "objective": {"formula": "2 * f"}}, *printed)
    assert not ending(tmp_path, {"objective": r"f = (\S+ \S+)"}, *printed)


def test_other_words_and_unused_outputs_stop_nothing(tmp_path):
    outputs = {"objective": r"f = (\S+)", "t": r"t = (\S+)"}
    assert not ending(tmp_path, outputs, "f = 1 hour t = 9 ms", "f = 2 hours t = 1 s")
    for first, second in [("sec", "s"), ("ohm", "Ohms"), ("um", "\xb5m"), ("T", "F")]:
        assert not ending(tmp_path, outputs, f"f = 1 {first} t = 9", f"f = 2 {second} t = 1")
    assert not ending(
        tmp_path, outputs, "f = 1 good t = 9", "f = 2 m = 3 t = 1", "f = 2 s = 3 t = 1"
    )


def test_a_run_with_too_many_numbers_in_all_fails_before_they_are_copied():
    arrays = dict.fromkeys(map(str, range(1000)), np.broadcast_to(0.0, 10**6))
    assert "the limit is 50,000,000" in Outcome.of({"f": 1, **arrays}, ["f"]).error
