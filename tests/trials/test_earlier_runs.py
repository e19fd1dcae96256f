import numpy as np
import pyarrow as pa
import pytest

from distopt import Float, Int, Optimizer

SPACE = {"x": Float(0, 1)}


def run(optimizer, evaluate):
    while trial := optimizer.ask():
        optimizer.tell(trial, evaluate(trial.params["x"], trial.seed))
    return optimizer.result()


@pytest.mark.parametrize(
    ("form", "noise", "noisy"),
    [(".6g", 0, False), (".6f", 0, False), (".2e", 0, False), (".6g", 0.03, True)],
)
def test_a_repeat_that_agrees_to_the_digits_given_is_no_noise(form, noise, noisy):
    def f(x, seed=0):
        return 30 * (x - 0.3) ** 2 + 1e-3 + noise * np.random.default_rng(seed).normal()

    for seed in range(5):
        x = np.random.default_rng(seed).random(8)
        x = x.round(2) if form == ".2e" else x
        written = {"x": x, "objective": map(f, x)}
        table = pa.table({k: [float(format(n, form)) for n in v] for k, v in written.items()})
        result = run(Optimizer(SPACE, 3, initial=table, method="random", seed=seed), f)
        assert result.noisy is noisy


def test_counts_that_differ_by_one_are_noisy():
    table = pa.table({"x": [0.1, 0.1, 0.5], "objective": [1200, 1201, 1313]})
    assert Optimizer(SPACE, 3, initial=table).result().noisy


@pytest.mark.parametrize("columns", [["seed"], []])
def test_old_seeds_are_not_drawn_again(columns):
    def study(initial):
        options = {"initial": initial, "method": "random", "noisy": True, "seed": 1}
        return run(Optimizer({"x": Int(0, 99)}, 12, **options), lambda x, seed: x).table

    seeds, table = [], None
    for _ in range(3):
        table = study(table and table.slice(8).select(["params.x", "objective", *columns]))
        seeds += table["seed"].to_pylist()[-12:]
    assert len(set(seeds)) == 36
