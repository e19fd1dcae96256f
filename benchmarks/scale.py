"""Many workers, on the virtual clock, with run times that vary tenfold.

`cost` times the proposals of one study with 256 workers, 10 variables and 10,000 evaluations.
`thousand` charges the clock with the proposals' CPU time, for 256 and for 1,000 workers.
`variables` times the proposals of one worker in 200 variables.
`speedup` gives the simulated time to a fixed regret, beside synchronous batches.
"""

import heapq
import resource
import time
from functools import partial

import numpy as np
from seeded import main, over_seeds

from distopt import Float, Optimizer
from distopt.testbed import problem
from distopt.testbed.clock import simulate


def seconds(trial):
    return 10 ** np.random.default_rng(trial.seed).random()


def cost():
    benchmark, stamps = problem("ackley10").with_bounds(-15, 30), []

    def evaluate(trial):
        stamps.append(time.process_time())
        return benchmark.value(trial.params)

    optimizer = Optimizer(benchmark.space, 10_256, seed=0, noisy=False, store=False)
    result = simulate(optimizer, evaluate, workers=256, seconds=seconds)
    for points in (1000, 5000, 10_000):
        each = (stamps[points - 1] - stamps[points - 501]) / 500
        print(f"The 500 proposals up to {points} results: {1000 * each:.0f} ms each")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory {megabytes:.0f} MB; regret {benchmark.regret(result.x):.2g}")


def charged(benchmark, workers, seed, duration):
    """The workers' busy share, and the regret over time. Runs take 10 s on average, and one
    coordinator serves the free workers in turn."""
    optimizer, rng = (
        Optimizer(benchmark.space, 10**6, seed=seed, noisy=False, store=False),
        np.random.default_rng(seed),
    )
    running, now, busy, regrets = [], 0.0, 0.0, []
    while now < duration:
        if len(running) == workers:
            now = max(now, running[0][0])
        began = time.process_time()
        while running and running[0][0] <= now:
            trial = heapq.heappop(running)[2]
            optimizer.tell(trial, benchmark.value(trial.params))
            regrets.append((now, benchmark.regret(trial.params)))
        trial = optimizer.ask()
        now += time.process_time() - began
        end = now + rng.uniform(2, 18)
        heapq.heappush(running, (end, trial.id, trial))
        busy += max(min(end, duration) - now, 0)
    return busy / (workers * duration), regrets


def thousand(duration=80, goals=(3, 1, 0.1)):
    benchmark = problem("ackley10").with_bounds(-15, 30)
    print(f"| Workers | Busy | Seconds to a regret of {goals} |\n|---|---|---|")
    for workers in (256, 1000):
        busy, regrets = zip(
            *(charged(benchmark, workers, s, duration) for s in range(3)), strict=True
        )
        times = [
            np.median([next((t for t, r in own if r <= goal), np.inf) for own in regrets])
            for goal in goals
        ]
        print(f"| {workers} | {np.mean(busy):.0%} | {np.round(times)} |", flush=True)


def variables(count=200, runs=1600):
    space, stamps = {f"x{i}": Float(-5, 10) for i in range(count)}, []
    optimizer = Optimizer(space, runs, seed=0, noisy=False, store=False)
    while trial := optimizer.ask():
        x = np.array([*trial.params.values()])[:30]
        optimizer.tell(trial, (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())
        stamps += [time.process_time()] * (trial.reason != "design")
        if len(stamps) > 120:
            break
    each = np.diff(stamps)
    print(f"A proposal in {count} variables: {each.mean():.2f} s, at worst {each.max():.1f} s")


def time_to_regret(workers, batches, seed):
    benchmark = problem("hartmann3")
    goal = benchmark.minimum + 0.001
    optimizer = Optimizer(
        benchmark.space, 5000, seed=seed, noisy=False, stop={"target": goal}, store=False
    )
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
    main(__doc__, cost, thousand, variables, speedup)
