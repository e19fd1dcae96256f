import pytest

from distopt import Float, Optimizer
from distopt.analysis.evaluations import Evaluations
from distopt.report.parts import duration
from distopt.report.workers import workers
from distopt.trials.outcome import Outcome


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
    assert runs.timeline.finished == pytest.approx([10, 5, 20, 15])
    glance = workers(optimizer.result(), runs).glance
    assert (glance.answer, glance.detail) == ("75% busy", "2 workers")


def test_a_duration_just_under_a_tenth_of_a_second_has_no_exponent():
    assert list(map(duration, [0.0123, 0.0998, 0.1])) == ["12 ms", "100 ms", "0.1 s"]


def test_workers_that_take_turns_count_as_idle_in_the_result_as_in_the_report():
    optimizer = Optimizer({"x": Float(0, 1)}, method="random")
    for start, worker in enumerate("abab"):
        outcome = Outcome("ok", {"objective": 1.0}, None, start, start + 1, worker)
        optimizer.tell(optimizer.ask(), outcome)
    result = optimizer.result()
    assert result.levels[0].busy == 0.5
    assert workers(result, Evaluations(result)).glance.answer == "50% busy"
