"""Sizing problems, whose outputs are planes and power laws."""

import pytest

from distopt import Float, Optimizer

LOAD, SPAN, STRESS, MODULUS, SAG = 5e3, 1000.0, 150.0, 2e5, 2.0


@pytest.mark.parametrize("as_margins", [False, True])
def test_a_cantilever_is_sized_to_a_thousandth_in_eighteen_runs(as_margins):
    """The least area has the greatest depth that is allowed, 6 widths, and the sag at its limit."""
    limits = {"stress": STRESS, "sag": SAG, "slenderness": 6.0}
    origins = limits if as_margins else dict.fromkeys(limits, 0.0)
    constraints = {name: (None, limits[name] - origins[name]) for name in limits}
    space = {"width": Float(2, 200), "depth": Float(10, 400)}
    optimizer = Optimizer(space, 18, seed=0, noisy=False, constraints=constraints)
    while trial := optimizer.ask():
        b, h = trial.params["width"], trial.params["depth"]
        outputs = {
            "stress": 6 * LOAD * SPAN / (b * h**2),
            "sag": 4 * LOAD * SPAN**3 / (MODULUS * b * h**3),
            "slenderness": h / b,
        }
        optimizer.tell(trial, {"objective": b * h, **{n: outputs[n] - origins[n] for n in limits}})
    width = (4 * LOAD * SPAN**3 / (MODULUS * SAG * 6**3)) ** 0.25
    assert optimizer.result().fun == pytest.approx(6 * width**2, rel=1e-3)
