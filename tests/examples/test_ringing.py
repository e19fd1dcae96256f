import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from distopt.studyfile import StudyFile
from distopt.trials.outcome import Outcome

STUDY = Path(__file__).parents[2] / "examples/ringing/study.toml"
TRUE = {"inductance": 12e-3, "resistance": 38.0, "step": 4.9}

pytestmark = pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"),
    reason="ngspice is not installed (apt-get install ngspice)",
)


def step_response(t, inductance, resistance, step):
    decay = resistance / (2 * inductance)
    turn = np.sqrt(1 / (inductance * 1e-6) - decay**2)
    return step * (1 - np.exp(-decay * t) * (np.cos(turn * t) + decay / turn * np.sin(turn * t)))


def test_the_transient_matches_the_closed_form_at_the_measured_times(tmp_path):
    study = StudyFile.read(STUDY)
    problem, [level] = study.problem(), study.fidelities()
    outcome = Outcome.of(level.simulator(TRUE, 0, tmp_path), problem.required(level.name))
    fit = problem.objective.measurements
    expected = step_response(fit.at["ms"] / 1000, **TRUE)
    assert fit.curves(outcome.outputs)["voltage"] == pytest.approx(expected, abs=0.02)
    assert outcome.outputs["sum_of_squares"] == pytest.approx(fit.size, rel=0.4)
