import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import distopt
from distopt.studyfile import StudyFile

STUDY = Path(__file__).parents[2] / "examples/filter/study.toml"
DESIGN = {"f1": 750.0, "q1": 0.62, "f2": 1150.0, "q2": 2.2}

needs_ngspice = pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"),
    reason="ngspice is not installed (apt-get install ngspice)",
)


def closed_form(design, points, spread=0.0, boards=1, seed=0):
    """The ripple and attenuation of each board, from a Sallen-Key stage's transfer function."""
    rng = np.random.default_rng(seed)
    s = 2j * np.pi * np.append(np.linspace(10, 1000, points), 2500)
    gain = 0
    for f, q in ((design["f1"], design["q1"]), (design["f2"], design["q2"])):
        parts = np.array([1, 1, 2 * q / (2 * np.pi * f), 1 / (2 * q * 2 * np.pi * f)])
        r1, r2, c1, c2 = parts[:, None, None] * rng.normal(1, spread, (4, boards, 1))
        gain = gain - 20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))
    return {"ripple": np.ptp(gain[:, :-1], axis=1), "attenuation": -gain[:, -1]}


@needs_ngspice
def test_the_sweep_matches_the_transfer_function(tmp_path):
    sweep = StudyFile.read(STUDY).fidelities()[0]
    expected = {name: values[0] for name, values in closed_form(DESIGN, 25).items()}
    assert sweep.simulator(DESIGN | sweep.settings, 0, tmp_path) == pytest.approx(
        expected, abs=1e-3
    )


@needs_ngspice
def test_the_monte_carlo_run_has_the_right_mean_and_repeats_with_its_seed(tmp_path):
    level = StudyFile.read(STUDY).fidelities()[1]
    tolerances, params = level.simulator, DESIGN | level.settings
    runs = [tolerances(params, seed, tmp_path) for seed in (1, 2, 3, 2**31 - 1)]
    assert tolerances(params, 1, tmp_path) == runs[0] != runs[1]
    for name, boards in closed_form(DESIGN, 200, spread=0.02, boards=5000).items():
        error = boards.std() / np.sqrt(100 * len(runs))
        assert np.mean([run[name] for run in runs]) == pytest.approx(boards.mean(), abs=4 * error)


@needs_ngspice
def test_the_study_file_alone_runs_both_fidelities(cluster, tmp_path):
    arguments = StudyFile.read(STUDY).run_arguments()
    del arguments["direction"]
    result = distopt.minimize(**arguments | {"budget": 4, "seed": 0, "store": tmp_path})
    assert set(result.table["status"].to_pylist()) == {"ok"}
    assert set(result.table["fidelity"].to_pylist()) == {"sweep", "tolerances"}


@pytest.mark.parametrize("seed", range(2))
def test_the_study_tunes_the_filter(on_virtual_clock, seed):
    """The closed form stands in for ngspice, which the tests above hold it to."""

    def evaluate(trial):
        deck = (25,) if trial.fidelity == "sweep" else (200, 0.02, 100)
        boards = closed_form(trial.params, *deck, seed=trial.seed)
        return {name: values.mean() for name, values in boards.items()}

    arguments = StudyFile.read(STUDY).optimizer_arguments() | {"budget": 15, "seed": seed}
    result = on_virtual_clock(distopt.Optimizer(**arguments), evaluate, seed)
    truth = closed_form(result.x, 200, spread=0.02, boards=1000)
    assert truth["attenuation"].mean() > 33.9
    assert truth["ripple"].mean() < 2
