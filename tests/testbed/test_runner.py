import numpy as np
import pytest

from distopt import testbed


def test_without_noise_the_curve_falls_to_the_regret_of_the_answer():
    run = testbed.run("branin", "random", budget=30, workers=4)
    assert run.costs.tolist() == list(range(1, 31))
    assert (np.diff(run.curve) <= 0).all()
    assert run.curve[-1] == run.regret == pytest.approx(run.result.fun - 0.397887, abs=1e-6)


def test_the_curve_shows_the_true_value_of_a_lucky_point():
    run = testbed.run(testbed.problem("bowl2").with_noise(1.0), "random", budget=60)
    assert (np.diff(run.curve) > 0).any()


def test_areas_match_a_worked_case():
    curve = [4, 0, 2, 0]  # scaled: 1, 0, 1/2, 0; the worst to come: 1, 1/2, 1/2, 0
    assert testbed.auc(curve) == 1.5 / 4
    assert testbed.mtfauc(curve) == (1 + 0.75 + 0.5 + 0.25) / 4
    assert testbed.auc([np.inf, 4, 0], span=(0, 8)) == 0.5
