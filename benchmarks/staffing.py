"""Least wages under a limit on a noisy wait, in clinics whose true waits are known in closed form.

Each has three M/M/c stations, and a run's wait is off by 30%. In `calibration` the limit lies
anywhere. In `clear` the best staffing is a fifth below it. Each study is appended to the file as
it ends, and skipped the next time.
"""

import argparse
import math
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from seeded import RESULTS, recorded
from threadpoolctl import threadpool_limits

from distopt import Int, Optimizer

BUDGETS = {"calibration": 30, "clear": 70}
ARRIVALS = 0.5  # a minute


def erlang_wait(servers, minutes):
    load = ARRIVALS * minutes
    top = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = top / (top + sum(load**k / math.factorial(k) for k in range(servers)))
    return waits * minutes / (servers - load)


def measure(kind, seed):
    rng = np.random.default_rng([seed, 1])
    minutes, wages = rng.uniform(2, 10, 3), rng.integers(20, 90, 3)
    fewest = np.ceil(ARRIVALS * minutes + 0.05).astype(int).tolist()
    truth = {
        staff: (float(wages @ staff), sum(map(erlang_wait, staff, minutes)))
        for staff in product(*(range(low, low + 6) for low in fewest))
    }
    limit = rng.uniform(1, 8)
    if kind == "clear":
        records = np.minimum.accumulate([wait for _, wait in sorted(truth.values())])
        limit = rng.choice([b for a, b in pairwise(records) if a > 1.3 * b and b > 0.1]) / 0.8

    space = {f"station{i}": Int(low, low + 5) for i, low in enumerate(fewest)}
    options = {"objective": "wages", "constraints": {"wait": (None, limit)}, "noisy": True}
    optimizer, tried = Optimizer(space, BUDGETS[kind], seed=seed, store=False, **options), set()
    while trial := optimizer.ask():
        tried.add(staff := tuple(trial.params.values()))
        luck = np.random.default_rng(trial.seed).gamma(1 / 0.09, 0.09)
        optimizer.tell(trial, {"wages": truth[staff][0], "wait": truth[staff][1] * luck})
    result = optimizer.result()
    cost, wait = truth[tuple(result.x.values())]

    def is_best(among):
        return int(wait <= limit and not any(c < cost and w <= limit for c, w in among))

    facts = int(wait <= limit), is_best(map(truth.get, tried)), is_best(truth.values())
    return [result.chance_feasible, result.contenders[0].chance, *facts]


def show(found, clear):
    print(f"The clear best is found in {clear[:, 4].sum():.0f} of {len(clear)} studies")
    for name, said, true in [("feasible", *found[:, [0, 2]].T), ("best", *found[:, [1, 3]].T)]:
        for low, high in pairwise([0, 0.5, 0.8, 0.97, 1.01]):
            if (own := (low <= said) & (said < high)).any():
                print(
                    f"{name}: {own.sum()} answers were given {said[own].mean():.0%} on average, "
                    f"and {true[own].mean():.0%} were"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", type=Path, default=RESULTS / "staffing.csv")
    parser.add_argument("--studies", type=int, nargs=2, default=(150, 30), metavar=tuple(BUDGETS))
    options = parser.parse_args()
    counts = dict(zip(BUDGETS, options.studies, strict=True))
    with threadpool_limits(1):
        show(
            *(
                recorded(options.file, measure, [k], range(1000, 1000 + counts[k]))[k]
                for k in counts
            )
        )
