"""Tables 3 to 6 of Bartz-Beielstein, Jung and Zaefferer (2015): SPOT on Forrester's function with
noise of sd 1. Each figure is the mean true value at the best sample mean, as in the paper, and
then at the point that distopt gives as its answer.

    python benchmarks/reproduce_bartz.py [SEEDS]
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa

from distopt import methods, models, testbed
from distopt.proposers import FocusSearch, Infill, LatinHypercube, PredictedValue

CASE = testbed.problem("forrester").with_noise(1.0)
DESIGNS = {20: 5, 50: 10}  # by budget
SURROGATES = {
    "forest": models.RandomForest(),
    "Kriging": models.Kriging("gaussian", noise="constant"),
    "co-Kriging": models.CoKriging("gaussian"),
}


def cheap_runs(seed):
    """20 points with 5 runs each, which cost nothing."""
    rng = np.random.default_rng(seed)
    x = ((np.arange(20) + rng.random(20)) / 20).repeat(5)
    y = [CASE.cheap([at]) + rng.standard_normal() for at in x]
    runs = pa.table({"x1": x, "objective": y, "fidelity": ["cheap"] * len(x)})
    return {"initial": runs, "fidelities": {"cheap": 0.1, "exact": 1.0}}


def main(seeds=25):
    for budget, name, rule in product(DESIGNS, SURROGATES, ["sharpening", "ocba"]):
        method = replace(
            methods.spot(),
            surrogate=SURROGATES[name],
            design=LatinHypercube(DESIGNS[budget]),
            proposer=Infill(PredictedValue(), FocusSearch(points=200, rounds=5, restarts=1)),
        )
        runs = [
            testbed.run(
                CASE,
                method,
                budget=budget,
                seed=seed,
                replication=rule,
                **(cheap_runs(seed) if name == "co-Kriging" else {}),
            )
            for seed in range(seeds)
        ]
        values = CASE.minimum + np.array([[run.curve[-1], run.regret] for run in runs])
        mean, error = values.mean(axis=0), values.std(axis=0) / seeds**0.5
        print(
            f"{budget} evaluations, {name}, {rule}: {mean[0]:.3f} +- {error[0]:.3f}; "
            f"answer {mean[1]:.3f} +- {error[1]:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
