"""Holds the answer to the SimPy example against a long brute-force run.

Brute force runs a grid once, then keeps the better quarter and doubles the runs until one design
is left. Its winner and each of distopt's answers are then measured on the same 400 fresh seeds.

    python benchmarks/station_answer.py [SEED...]    ten seeds unless named
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import distopt

sys.path.insert(0, str(Path(__file__).parents[1] / "examples/station"))
from optimize import SPACE
from station import simulate

BUDGET = 200
GRID = {
    "chargers": range(2, 13),
    "bays": range(9),
    "power": range(50, 251, 20),
    "price": np.linspace(0.4, 1.0, 13).round(2).tolist(),
}


def profit(params, seeds):
    return np.mean([simulate(params, seed)["profit"] for seed in seeds])


def true_profit(params):
    return profit(params, range(10**6, 10**6 + 400))


def brute_force():
    designs = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    repeats, runs = 1, 0
    while len(designs) > 1:
        runs += repeats * len(designs)
        designs.sort(key=lambda design: -profit(design, range(repeats, 2 * repeats)))
        designs, repeats = designs[: -(-len(designs) // 4)], 2 * repeats
    return designs[0], runs


def answer(seed, method):
    optimizer = distopt.Optimizer(
        SPACE,
        BUDGET,
        seed=seed,
        method=method,
        objective="profit",
        direction="maximize",
        store=False,
    )
    while trial := optimizer.ask():
        optimizer.tell(trial, simulate(trial.params, trial.seed))
    return optimizer.result()


def main(seeds):
    winner, runs = brute_force()
    best = true_profit(winner)
    print(f"Brute force, {runs} runs: {best:.0f} at {winner}", flush=True)
    for method in ("auto", "random"):
        truths, covered = [], 0
        for seed in seeds:
            result = answer(seed, method)
            truths.append(true_profit(result.x))
            covered += result.interval[0] <= truths[-1] <= result.interval[1]
        print(
            f"{method}, {BUDGET} runs: median {np.median(truths):.0f} "
            f"({np.median(truths) / best:.1%} of brute force), worst {min(truths):.0f}; "
            f"the interval held the true profit in {covered} of {len(truths)}",
            flush=True,
        )


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or range(10))
