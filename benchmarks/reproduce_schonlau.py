"""Table 4.1 of Schonlau (1997): how many evaluations EGO needs to come within a relative
tolerance of the minimum, and after how many its EI rule stops it.

    python benchmarks/reproduce_schonlau.py [SEEDS]
"""

import sys
from dataclasses import replace

import numpy as np

from distopt import methods, testbed
from distopt.proposers import LatinHypercube

BUDGET = 160
# The problem, its transformation, design and tolerance, and the paper's two counts.
ROWS = [
    ("branin", "none", 21, 1e-4, 29, 33),
    ("goldstein_price", "log", 21, 1e-4, 95, 106),
    ("hartmann3", "none", 30, 1e-4, 38, 38),
    ("hartmann6", "log", 51, 1e-4, 124, 125),
    ("shekel10", "inverse", 40, 1e-2, 82, 131),
]


def main(seeds=3):
    for name, transformation, size, tolerance, paper_within, paper_stop in ROWS:
        case, method = testbed.problem(name), methods.ego()
        method.surrogate.set_params(transformation=transformation)
        method = replace(method, design=LatinHypercube(size))
        near, within, stopped, errors = tolerance * abs(case.minimum), [], [], []
        for seed in range(seeds):
            run = testbed.run(
                case, method, budget=BUDGET, seed=seed, stop={"target": case.minimum + near}
            )
            within.append(len(run.curve) if run.regret <= near else np.inf)
            run = testbed.run(
                case, method, budget=BUDGET, seed=seed, stop={"relative_ei": tolerance}
            )
            stopped.append(len(run.curve))
            errors.append(run.regret / abs(case.minimum))
        print(
            f"{name}: within tolerance after {sorted(within)} (paper {paper_within}); "
            f"stops after {sorted(stopped)} (paper {paper_stop}), "
            f"with a median relative error of {np.median(errors):.1g}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
