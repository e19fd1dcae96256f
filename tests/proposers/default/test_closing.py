"""Repeats, and the last runs of a noisy study."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from distopt import Float, Optimizer
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")
LINE, SQUARE = {"x": Float(0, 1)}, {"a": Float(0, 1), "b": Float(0, 1)}


def test_a_rival_that_is_just_short_of_the_bar_for_feasibility_is_run_before_the_answer():
    """The margin is rough, so that only a point's own runs tell. The answer's is clear."""
    margins = {0.1: [-9, -7, -8], 0.3: [6, 4, 5, 5], 0.5: [0.9], 0.7: [-6, -8, -7], 0.9: [8, 6, 7]}
    rows = [
        {"x": x, "objective": {0.3: 5, 0.5: 1}.get(x, 9) + 0.05 * (-1) ** i, "margin": margin}
        for x, own in margins.items()
        for i, margin in enumerate(own)
    ]
    options = {"noisy": True, "constraints": {"margin": (0, None)}, "seed": 0}
    optimizer = Optimizer(LINE, 1, initial=pa.Table.from_pylist(rows), **options)
    assert optimizer.result().x == {"x": 0.3}
    assert optimizer.ask().params == {"x": 0.5}


@pytest.mark.parametrize("seed", range(2))
def test_no_run_is_repeated_at_a_point_that_breaks_an_exact_limit(seed):
    def evaluate(trial):
        a, b = trial.params.values()
        return {
            "objective": a + b + np.random.default_rng(trial.seed).normal(0, 0.2),
            "g": a + 2 * b,
        }

    optimizer = Optimizer(SQUARE, 40, noisy=True, constraints={"g": (1, None)}, seed=seed)
    rows = simulate(optimizer, evaluate).table.to_pylist()
    assert set(Counter(row["point"] for row in rows if row["outputs.g"] < 0.95).values()) == {1}


def test_what_cannot_buy_another_target_run_is_spent_at_the_cheap_level():
    def evaluate(trial):
        noise = np.random.default_rng(trial.seed).normal(0, 0.03 / trial.cost**0.5)
        return (trial.params["x"] - 0.3) ** 2 + noise

    optimizer = Optimizer(LINE, 318, fidelities={"short": 2, "long": 20}, noisy=True, seed=0)
    assert simulate(optimizer, evaluate).cost == 318


@pytest.mark.parametrize("noisy", [None, True])
def test_noise_too_small_to_matter_costs_few_repeats_and_no_digits(noisy):
    def evaluate(trial):
        a, b = trial.params.values()
        jitter = 1 + 1e-7 * np.random.default_rng(trial.seed).normal(size=2)
        return {"objective": (1 + a + b) * jitter[0], "g": (1 + a) * (1 + b) * jitter[1]}

    optimizer = Optimizer(SQUARE, 25, noisy=noisy, constraints={"g": (2.25, None)}, seed=0)
    result = simulate(optimizer, evaluate)
    assert result.fun == pytest.approx(2, abs=1e-4) and result.noisy
    assert result.interval[0] < result.fun < result.interval[1]
    assert result.replicate_share <= 3 / 25
