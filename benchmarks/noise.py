"""Noisy simulators: OCBA's correct selections, the interval's coverage, Forrester's function, and
what replicates cost in a fit. Name some of the parts to run only those."""

import time
from collections import deque
from functools import partial

import numpy as np
from seeded import main, over_seeds
from threadpoolctl import threadpool_limits

from distopt import Float, Optimizer
from distopt.models import Kriging
from distopt.replication.ocba import allocation, most_starved
from distopt.testbed import problem, run
from distopt.testbed.clock import simulate

NOISES = {  # the sd at a point, and a draw with mean 0 and sd 1
    "constant": (lambda x: 0.2, lambda rng: rng.normal()),
    "varying tenfold": (lambda x: 0.05 * 10 ** x["a"], lambda rng: rng.normal()),
    "skewed (exponential)": (lambda x: 0.2, lambda rng: rng.exponential() - 1),
}


def selects_best(use_ocba, pending, seed):
    """Ten normal designs with means 0 to 9 and sd 6, and 400 runs, of which 5 each come first."""
    rng = np.random.default_rng(seed)
    draws = np.arange(10)[:, None] + 6 * rng.standard_normal((10, 400))
    sums, squares = draws.cumsum(axis=1), (draws**2).cumsum(axis=1)
    done, allocated, flight, each = np.full(10, 5), np.full(10, 5.0), deque(), np.arange(10)
    while allocated.sum() < 400:
        means = sums[each, done - 1] / done
        sds = np.sqrt((squares[each, done - 1] - done * means**2) / (done - 1))
        shares = allocation(means, sds) if use_ocba else np.full(10, 0.1)
        flight.append(most_starved(shares, allocated))
        allocated[flight[-1]] += 1
        if len(flight) > pending:
            done[flight.popleft()] += 1
    return (sums[each, allocated.astype(int) - 1] / allocated).argmin() == 0


def selection():
    for name, *how in [("equal", False, 0), ("OCBA", True, 0), ("OCBA, 8 pending", True, 8)]:
        share = over_seeds(partial(selects_best, *how), range(1000)).mean()
        print(f"{name}: picks the best of ten in {share:.1%} of 1000 runs")


def covers(kind, seed):
    sd, draw = NOISES[kind]

    def bowl(x):
        return (x["a"] - 0.3) ** 2 + (x["b"] - 0.3) ** 2

    result = simulate(
        Optimizer({"a": Float(0, 1), "b": Float(0, 1)}, 50, seed=seed, noisy=True, store=False),
        lambda t: bowl(t.params) + sd(t.params) * draw(np.random.default_rng(t.seed)),
    )
    low, high = result.interval
    return low <= bowl(result.x) <= high, (high - low) / sd({"a": 0.3})


def coverage():
    for kind in NOISES:
        covered, widths = over_seeds(partial(covers, kind), range(2000, 2100)).T
        print(f"{kind}: covered in {covered.mean():.1%}, median width {np.median(widths):.2f} sd")


def forrester_value(budget, seed):
    noisy = problem("forrester").with_noise(1.0)
    return noisy.minimum + run(noisy, budget=budget, seed=seed).regret


def forrester():
    for budget in (20, 50):
        values = over_seeds(partial(forrester_value, budget), range(1000, 1050))
        print(f"Forrester, {budget} evaluations: mean true value {values.mean():.3f} over 50 runs")


def fit():
    for repeats in (2, 100):
        seconds = 0.0
        for seed in range(10):
            rng = np.random.default_rng(seed)
            X = rng.permutation(np.repeat(rng.random((100, 4)), repeats, axis=0))
            y = np.sin(3 * X).sum(axis=1) + 0.3 * rng.normal(size=len(X))
            started = time.process_time()
            with threadpool_limits(1):
                Kriging().fit(X, y)
            seconds += time.process_time() - started
        print(f"A fit on 100 points with {repeats} runs each: {100 * seconds:.0f} ms")


if __name__ == "__main__":
    main(__doc__, selection, coverage, forrester, fit)
