"""The cost of coming within 1% of the demo bracket's best known mass, with and without the coarse
mesh. A fine run costs 1 and a coarse one 0.1. One run at a time, through ask and tell.

    python benchmarks/bracket_cost.py [SEED...]    ten seeds unless named
    python benchmarks/bracket_cost.py --reference  finds the best known mass again, by SLSQP
"""

import math
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import distopt

sys.path.insert(0, str(Path(__file__).parents[1] / "examples/bracket"))
import bracket
from optimize import CONSTRAINTS, LIMIT, SPACE

BEST_KNOWN = 248.55  # grams
BUDGET = 40
LEVELS = {"fine alone": {"fine": 1.0}, "coarse and fine": {"coarse": 0.1, "fine": 1.0}}


def cost_to_come_close(fidelities, seed):
    optimizer = distopt.Optimizer(
        SPACE,
        BUDGET,
        seed=seed,
        objective="mass",
        constraints=CONSTRAINTS,
        fidelities=fidelities,
        store=False,
    )
    spent = 0
    while trial := optimizer.ask():
        outputs = bracket.analyse(trial.params, getattr(bracket, trial.fidelity.upper()))
        optimizer.tell(trial, outputs)
        spent += fidelities[trial.fidelity]
        feasible = all(outputs[name] <= LIMIT for name in CONSTRAINTS)
        if trial.fidelity == "fine" and feasible and outputs["mass"] <= 1.01 * BEST_KNOWN:
            return spent
    return math.inf


def reference():
    """With a limit for each element, since the largest stress has a kink at the optimum."""
    low, high = np.array([(v.low, v.high) for v in SPACE.values()]).T

    def design(shares):
        return dict(zip(SPACE, (low + (high - low) * shares).tolist(), strict=True))

    @cache
    def solved(*shares):
        basis, displacement = bracket.solve(design(shares), bracket.FINE)
        return basis.dx.sum() / 5000, 1 - bracket.von_mises(basis, displacement)[1].max(1) / LIMIT

    found = minimize(
        lambda shares: solved(*shares)[0],
        np.full(len(SPACE), 0.5),
        method="SLSQP",
        bounds=[(0, 1)] * len(SPACE),
        constraints={"type": "ineq", "fun": lambda shares: solved(*shares)[1]},
        options={"eps": 1e-5, "ftol": 1e-5, "maxiter": 15},
    )
    print(found.message, design(found.x), bracket.analyse(design(found.x), bracket.FINE), sep="\n")


def main(seeds):
    costs = {name: [] for name in LEVELS}
    for seed in seeds:
        for name, fidelities in LEVELS.items():
            costs[name].append(cost_to_come_close(fidelities, seed))
            print(f"seed {seed}, {name}: {costs[name][-1]:.1f}", flush=True)
    for name, values in costs.items():
        print(
            f"{name}: median {np.median(values):.1f}, from {min(values):.1f} to {max(values):.1f}; "
            f"{np.isfinite(values).sum()} of {len(values)} within a budget of {BUDGET}"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["--reference"]:
        reference()
    else:
        main(list(map(int, sys.argv[1:])) or range(10))
