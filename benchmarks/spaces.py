"""What steps, orders and rules cost and gain, beside the same problems stated without them."""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from distopt import Choice, Float, Int, Optimizer


def solved(space, budget, simulate, seed, **options):
    optimizer, seconds = (
        Optimizer(space, budget, noisy=False, seed=seed, store=False, **options),
        [],
    )
    while True:
        began = time.process_time()
        if not (trial := optimizer.ask()):
            return optimizer.result(), seconds
        seconds.append(time.process_time() - began)
        optimizer.tell(trial, simulate(np.array(list(trial.params.values()), float)))


def gauges(seeds, count=16, budget=25):
    """Four plates, each with a weight that rises with its gauge and a sag that falls."""
    sizes = np.round(0.5 * 1.2 ** np.arange(count), 2)
    shuffled = np.random.default_rng(0).permutation(count)
    forms = {
        "Int, as an index": (Int(0, count - 1), lambda x: sizes[x.astype(int)]),
        "ordered=True": (Choice(sizes, ordered=True), lambda x: x),
        "no order given": (Choice(sizes), lambda x: x),
        "labels that mislead": (Choice(range(count)), lambda x: sizes[shuffled[x.astype(int)]]),
    }
    for name, (variable, thickness) in forms.items():
        regrets = []
        for seed in range(seeds):
            best = np.random.default_rng(seed).choice(sizes[2:-2], 4)

            def cost(x, best=best, thickness=thickness):
                return float(np.sum(thickness(x) / best + best / thickness(x) - 2))

            regrets.append(solved(dict.fromkeys("abcd", variable), budget, cost, seed)[0].fun)
        found = sum(regret < 1e-12 for regret in regrets)
        print(f"{name:20} optimum in {found} of {seeds}, mean regret {np.mean(regrets):.3f}")


def blend(seeds, count=20, budget=70):
    space = {f"x{i}": Float(0, 1) for i in range(count)}
    for name, rule in {"box": None, "blend": " + ".join(space) + " == 1"}.items():
        runs, regrets, seconds = [], [], []
        for seed in range(seeds):
            best = np.random.default_rng(seed).dirichlet(np.full(count, 0.5))

            def miss(x, best=best):
                return float(np.sum(np.arange(1, count + 1) * (x - best) ** 2))

            result, times = solved(space, budget, miss, seed, allowed=rule)
            runs.append(len(times))
            regrets.append(result.fun)
            seconds += times
        print(
            f"{name:6} {min(runs)} runs of {budget}, {1e3 * np.mean(seconds):.0f} ms of CPU a "
            f"proposal, median regret {np.median(regrets):.2g}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["gauges", "blend"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        {"gauges": gauges, "blend": blend}[arguments.part](arguments.seeds)
