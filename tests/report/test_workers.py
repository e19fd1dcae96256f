import pytest

from distopt import Float, Optimizer
from distopt.analysis.evaluations import Evaluations
from distopt.outcome import Outcome
from distopt.report.clock import Clock
from distopt.report.workers import workers


def test_a_study_resumed_next_day_on_new_workers_keeps_its_lanes_and_loses_the_night():
    optimizer, day = Optimizer({"x": Float(0, 1)}, method="random"), 86400
    for worker, start, end in [
        ("a", 0, 10),
        ("b", 0, 5),
        ("c", day, day + 10),
        ("d", day, day + 5),
    ]:
        optimizer.tell(optimizer.ask(), Outcome("ok", {"objective": 1.0}, None, start, end, worker))
    runs = Evaluations(optimizer.result())
    assert Clock(runs).finished == pytest.approx([10, 5, 20, 15])
    glance = workers(optimizer.result(), runs).glance
    assert (glance.answer, glance.detail) == ("75% busy", "2 workers")
