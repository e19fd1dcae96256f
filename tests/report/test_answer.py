"""The summary, the live display and the report say the same of limits and of the start."""

import html

import numpy as np
import pytest

from distopt import Float, Int, Optimizer
from distopt.analysis.evaluations import Evaluations
from distopt.report import write_report
from distopt.report.answer import of_point
from distopt.report.contenders import contenders
from distopt.store.status import read_status
from distopt.util.formatting import estimate


@pytest.fixture(scope="module")
def staffing():
    options = {"objective": "wages", "constraints": {"wait": (None, 10)}, "start": {"staff": 2}}
    optimizer = Optimizer({"staff": Int(1, 6)}, 24, noisy=True, confirm=8, seed=0, **options)
    while trial := optimizer.ask():
        staff, noise = trial.params["staff"], np.random.default_rng(trial.seed).normal(scale=0.2)
        optimizer.tell(trial, {"wages": 100 * staff, "wait": 24 / staff + noise})
    return optimizer


def test_the_summary_and_the_display_show_the_limits_and_the_start(save, staffing, tmp_path):
    result = staffing.result()
    save(staffing.engine, tmp_path)
    wait = "wait = {} (95% interval {} to {})".format(
        *estimate(result.outputs["wait"], result.intervals["wait"])
    )
    for text in (repr(result), html.unescape(result._repr_html_()), str(read_status(tmp_path))):
        assert wait in text
        assert "limits: >99%" in text or ">99% likely to meet the limits" in text
        assert "50% above the start. The start breaks the limit on wait" in text
    assert "chance feasible  chance best" in repr(result)


def test_so_does_the_report(staffing):
    result = staffing.result()
    answer = of_point(result, runs := Evaluations(result))
    assert answer.gain == result.baseline.comparison
    assert ("Chance feasible", ">99%") in answer.facts
    assert answer.outputs[0].remark.startswith("at most 10; 95% interval ")
    assert [(row.name, row.value) for row in answer.start[:2]] == [("staff", "2"), ("wages", "200")]
    head = contenders(result, runs).rows[0]
    assert head == ["Contender", "wages", "Runs", "Chance feasible", "Chance best", "staff"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("objective", ["a", ["a", "b"]])
def test_a_noisy_study_too_young_for_an_interval_has_a_page(objective, tmp_path):
    rows = [{"x": 0.2, "a": 1.0, "b": 4.0}, {"x": 0.7, "a": 2.0, "b": 3.0}]
    result = Optimizer({"x": Float(0, 1)}, objective=objective, noisy=True, initial=rows).result()
    assert result.interval == (-float("inf"), float("inf"))
    assert "Progress" in write_report(result, tmp_path / "page.html").read_text(encoding="utf-8")
