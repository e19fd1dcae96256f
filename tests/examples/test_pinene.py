import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint

import distopt


def test_the_fit_reaches_the_least_sum_of_squares_of_the_rate_equations():
    example = runpy.run_path(Path(__file__).parents[2] / "examples/pinene/fit.py")
    fit = distopt.LeastSquares(example["MEASURED"])
    optimizer = distopt.Optimizer(example["SPACE"], 22, objective=fit, seed=0)
    while trial := optimizer.ask():
        optimizer.tell(trial, example["simulate"](trial.params))
    result = optimizer.result()
    a, b, c, d, e = result.x.values()

    def change(y, _):
        net = d * y[2] - e * y[4]
        return -(a + b) * y[0], a * y[0], b * y[0] - c * y[2] - net, c * y[2], net

    shares = odeint(change, [100, 0, 0, 0, 0], [0, *example["MINUTES"]])[1:].T
    assert np.square(shares - [*example["MEASURED"].values()]).sum() == pytest.approx(
        result.fun, 1e-4
    )
    assert result.fun == pytest.approx(19.872, rel=0.002)
