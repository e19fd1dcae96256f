"""Many workers, on the virtual clock, with run times that vary tenfold.

`cost` times the proposals of one study with 256 workers, 10 variables and 10,000 evaluations.
`speedup` gives the simulated time to a fixed regret, beside synchronous batches.
"""

import resource
import time
from functools import partial

import numpy as np
from seeded import main, over_seeds

from distopt import Optimizer
from distopt.testbed import problem
from distopt.testbed.clock import simulate


def seconds(trial):
    return 10 ** np.random.default_rng(trial.seed).random()


def cost():
    benchmark, stamps = problem("ackley10").with_bounds(-15, 30), []

    def evaluate(trial):
        stamps.append(time.process_time())
        return benchmark.value(trial.params)

    optimizer = Optimizer(benchmark.space, 10_256, seed=0, noisy=False)
    result = simulate(optimizer, evaluate, workers=256, seconds=seconds)
    for points in (1000, 5000, 10_000):
        each = (stamps[points - 1] - stamps[points - 501]) / 500
        print(f"The 500 proposals up to {points} results: {1000 * each:.0f} ms each")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory {megabytes:.0f} MB; regret {benchmark.regret(result.x):.2g}")


def time_to_regret(workers, batches, seed):
    benchmark = problem("hartmann3")
    goal = benchmark.minimum + 0.001
    optimizer = Optimizer(benchmark.space, 5000, seed=seed, noisy=False, stop={"target": goal})
    table = simulate(
        optimizer,
        lambda t: benchmark.value(t.params),
        workers=workers,
        seconds=seconds,
        batches=batches,
    ).table
    return min(row["finished"] for row in table.to_pylist() if row["objective"] <= goal).timestamp()


def speedup():
    print("| Workers | Time | Speed-up | Time in batches |\n|---|---|---|---|")
    for workers, seeds in [(1, 20), (4, 20), (16, 10), (64, 6), (256, 4)]:
        free, batched = (
            over_seeds(partial(time_to_regret, workers, batches), range(seeds)).mean()
            for batches in (False, True)
        )
        if workers == 1:
            alone = free
        print(f"| {workers} | {free:.1f} | {alone / free:.1f} | {batched:.1f} |", flush=True)


if __name__ == "__main__":
    main(__doc__, cost, speedup)
