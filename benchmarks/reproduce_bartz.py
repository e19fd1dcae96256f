"""Tables 3 to 6 of Bartz-Beielstein, Jung and Zaefferer (2015): SPOT on Forrester's function with
noise of sd 1. Each figure is the mean true value at the best sample mean, as in the paper.

SPOT gives the i-th run of every point the same seed, and so does this script. Two more cells show
what a seed for each run costs.

    python benchmarks/reproduce_bartz.py [SEEDS]

Each run is a row of results/bartz.csv, and one that is there is not run again.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
from seeded import RESULTS, recorded

from distopt import Optimizer, methods, models, testbed
from distopt.proposers import FocusSearch, Infill, LatinHypercube, PredictedValue
from distopt.replication import OCBA, Sharpening

CASE = testbed.problem("forrester").with_noise(1.0)
DESIGNS = {20: 5, 50: 10}  # by budget
SURROGATES = {
    "forest": models.RandomForest(),
    "Kriging": models.Kriging("gaussian", noise="constant"),
    "co-Kriging": models.CoKriging("gaussian"),
}
RULES = {
    "sharpening": Sharpening(initial=2, most=10),
    "ocba": OCBA(initial=2, extra=3, contenders=3),
}
CELLS = {
    f"{budget} {surrogate} {rule}": (budget, surrogate, rule, True)
    for budget, surrogate, rule in product(DESIGNS, SURROGATES, RULES)
} | {f"50 Kriging {rule} with own seeds": (50, "Kriging", rule, False) for rule in RULES}


def cheap_runs(seed):
    """20 points with 5 runs each, on the same 5 seeds. They cost nothing."""
    rng = np.random.default_rng(seed)
    x = ((np.arange(20) + rng.random(20)) / 20).repeat(5)
    y = np.array([CASE.cheap([at]) for at in x]) + np.tile(rng.standard_normal(5), 20)
    runs = pa.table({"x1": x, "objective": y, "fidelity": ["cheap"] * len(x)})
    return {"initial": runs, "fidelities": {"cheap": 0.1, "exact": 1.0}}


def true_value(cell, seed):
    """Not by `testbed.run`, which spends over a third of its time on an answer of its own."""
    budget, surrogate, rule, common_seeds = CELLS[cell]
    method = replace(
        methods.spot(),
        surrogate=SURROGATES[surrogate],
        design=LatinHypercube(DESIGNS[budget]),
        proposer=Infill(PredictedValue(), FocusSearch(points=200, rounds=5, restarts=1)),
        replication=RULES[rule],
    )
    cheap = cheap_runs(seed) if surrogate == "co-Kriging" else {}
    options = CASE.options | cheap | {"common_seeds": common_seeds}
    optimizer = Optimizer(CASE.space, budget, seed=seed, method=method, store=False, **options)
    runs = defaultdict(list)
    while (trial := optimizer.ask()) is not None:
        outputs = CASE.simulate(trial.params, trial.seed, trial.fidelity)
        optimizer.tell(trial, outputs)
        runs[trial.params["x1"]].append(outputs["objective"])
    return [round(CASE.value({"x1": min(runs, key=lambda x: np.mean(runs[x]))}), 5)]


def main(seeds=50):
    for cell, values in recorded(RESULTS / "bartz.csv", true_value, CELLS, range(seeds)).items():
        error = values.std(ddof=1) / seeds**0.5
        print(
            f"{cell}: {values.mean():.3f} +- {error:.3f}, "
            f"median {np.median(values):.3f}, worst {values.max():.3f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
