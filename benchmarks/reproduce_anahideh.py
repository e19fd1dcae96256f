"""Sections 4.4 and 4.5 of Anahideh (2018): TK-MARS against radial basis functions, and three
replication rules, in 30 variables of which 15 are inactive. The noise has a standard deviation of
a tenth of the range of the values at 31 random points. Each figure is a mean MTFAUC, on a scale
from no regret to the median regret of a random point.

    python benchmarks/reproduce_anahideh.py [SEEDS [BUDGET]]

Each run is a row of results/anahideh_BUDGET.csv, and one that is there is not run again.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from seeded import RESULTS, recorded

from distopt import methods, models, testbed
from distopt.problem.space import Space
from distopt.proposers import LatinHypercube
from distopt.replication import Fixed, Smart

TKMARS = replace(methods.tkmars(), design=LatinHypercube(31))
RBF = replace(TKMARS, surrogate=models.RBF("multiquadric"))
EXACT = {"TK-MARS": TKMARS, "RBF": RBF}
NOISY = {
    **EXACT,
    "TK-MARS, smart": replace(TKMARS, replication=Smart(most=10)),
    "TK-MARS, 10 each": replace(TKMARS, replication=Fixed(10)),
}
CASES = [
    testbed.problem("rosenbrock15").with_bounds(-5, 10),
    *map(testbed.problem, ["rastrigin15", "sphere15", "levy15"]),
]
CELLS = {
    f"{title}, {label}, {case.name}": (title == "noisy", method, case)
    for title, contenders in (("exact", EXACT), ("noisy", NOISY))
    for label, method in contenders.items()
    for case in CASES
}


def random_values(case, count):
    space = Space(case.space)
    return [case.value(space.decode(x)) for x in space.sample(count, np.random.default_rng(0))]


def area(cell, seed, budget):
    noisy, method, case = CELLS[cell]
    span = 0, np.median(random_values(case, 1000)) - case.minimum
    if noisy:
        case = case.with_noise(0.1 * np.ptp(random_values(case, 31)))
    run = testbed.run(case.with_inactive(15), method, budget=budget, seed=seed)
    return [round(testbed.mtfauc(run.curve, span), 5)]


def main(seeds=5, budget=400):
    file = RESULTS / f"anahideh_{budget}.csv"
    found = recorded(file, partial(area, budget=budget), CELLS, range(seeds))
    table = np.reshape([*found.values()], (-1, len(CASES), seeds))
    for cell, areas in zip([*CELLS][:: len(CASES)], table, strict=True):
        each = ", ".join(f"{c.name} {a.mean():.3f}" for c, a in zip(CASES, areas, strict=True))
        error = areas.mean(axis=0).std(ddof=1) / seeds**0.5
        print(f"{cell.rpartition(',')[0]}: {areas.mean():.3f} +- {error:.3f} ({each})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
