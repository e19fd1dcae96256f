"""Sections 4.4 and 4.5 of Anahideh (2018): TK-MARS against radial basis functions, and three
replication rules, in 30 variables of which 15 are inactive. The noise has a standard deviation of
a tenth of the range of the values at 31 random points. Each figure is a mean MTFAUC.

    python benchmarks/reproduce_anahideh.py [SEEDS [BUDGET]]
"""

import sys
from dataclasses import replace

import numpy as np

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


def with_noise(case):
    space = Space(case.space)
    values = [case.value(space.decode(x)) for x in space.sample(31, np.random.default_rng(0))]
    return case.with_noise(0.1 * np.ptp(values))


def main(seeds=2, budget=400):
    for title, contenders, change in (("exact", EXACT, lambda c: c), ("noisy", NOISY, with_noise)):
        cases = [change(case).with_inactive(15) for case in CASES]
        table = testbed.compare(contenders, cases, budget=budget, seeds=seeds).table
        areas = np.reshape(table["mtfauc"], (len(cases), len(contenders), seeds)).mean(axis=2)
        for label, row in zip(contenders, areas.T, strict=True):
            each = ", ".join(f"{c.name} {area:.3f}" for c, area in zip(cases, row, strict=True))
            print(f"{title}, {label}: {row.mean():.3f} ({each})", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
