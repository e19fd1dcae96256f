"""What a proposal costs in each kind of study, in CPU time on one thread. It uses only public
names, so it also runs on an earlier release.

`burst` times one worker in 8 variables after 130 runs, and then has 250 workers ask at once.
`thousand` charges a virtual clock with the proposals' time, for 1,000 workers with runs of 10 s.
`constraints` times a proposal under 100 constraints, of which 95 are slack at the optimum.
"""

import heapq
import time
import warnings

import numpy as np
from seeded import main

from distopt import DistoptWarning, Float, LeastSquares, Optimizer

SPACE = {f"x{i}": Float(0, 1) for i in range(8)}
TIMES = np.linspace(0, 3, 40)
LEVELS = {"fidelities": {"cheap": 0.1, "dear": 1.0}}
FACES = np.random.default_rng(0).normal(size=(100, 8))


def bowl(x):
    return ((x - 0.3) ** 2).sum() + 0.1 * np.sin(6 * x).sum() + x[0] * x[1]


def noisy(x, trial):
    bias = 0.3 * x[2] + 0.2 if trial.fidelity == "cheap" else 0
    return bowl(x) + bias + np.random.default_rng(trial.seed).normal(0, 0.05)


def curve(x):
    return sum(a * np.exp(-k * (1 + 2 * i) * TIMES) for i, (a, k) in enumerate(x.reshape(4, 2)))


def limited(x, trial):
    slacks = np.where(np.arange(100) < 5, 0.1, 3.0)
    values = FACES @ (x - 0.5) + 0.3 * np.sin(FACES @ x) - slacks
    return {"objective": bowl(x), **{f"c{i}": value for i, value in enumerate(values)}}


MEASURED = curve(np.linspace(0.2, 0.8, 8)) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
KINDS = {
    "exact": (lambda x, trial: bowl(x), {"noisy": False}),
    "noisy": (noisy, {"noisy": True}),
    "noisy, common seeds": (noisy, {"noisy": True, "common_seeds": True}),
    "noisy, cheap level": (noisy, {"noisy": True, **LEVELS}),
    "front": (
        lambda x, trial: {"f": bowl(x), "g": bowl(1 - x)},
        {"noisy": False, "objective": ["f", "g"]},
    ),
    "fit": (
        lambda x, trial: {"y": curve(x)},
        {"noisy": False, "objective": LeastSquares({"y": MEASURED})},
    ),
}


class Study:
    def __init__(self, simulator, options, seed=0):
        self.simulator = simulator
        self.optimizer = Optimizer(SPACE, 10**5, seed=seed, store=False, **options)

    def tell(self, trial):
        self.optimizer.tell(trial, self.simulator(np.array([*trial.params.values()]), trial))

    def run(self, runs):
        """Milliseconds for each."""
        began = time.process_time()
        for _ in range(runs):
            self.tell(self.optimizer.ask())
        return 1000 * (time.process_time() - began) / runs


def burst(kinds=KINDS):
    print("| Study | Alone | Among 250 free workers |\n|---|---|---|")
    for name in kinds:
        study = Study(*KINDS[name])
        study.run(130)
        alone, began = study.run(20), time.process_time()
        trials = [trial for _ in range(250) if (trial := study.optimizer.ask())]
        each = 1000 * (time.process_time() - began) / len(trials)
        print(f"| {name} | {alone:.0f} ms | {each:.1f} ms |", flush=True)


def thousand(kinds=KINDS, duration=60.0):
    for name in kinds:
        study, rng = Study(*KINDS[name]), np.random.default_rng(0)
        running, now, busy = [], 0.0, 0.0
        while now < duration:
            began = time.process_time()
            while running and running[0][0] <= now:
                study.tell(heapq.heappop(running)[2])
            trial = study.optimizer.ask() if len(running) < 1000 else None
            now += time.process_time() - began
            if trial:
                end = now + rng.uniform(5, 15)
                busy += max(min(end, duration) - now, 0)
                heapq.heappush(running, (end, trial.id, trial))
            else:
                now = max(now, running[0][0])
        print(f"{name}: {busy / 1000 / duration:.0%} busy", flush=True)


def constraints():
    limits = {f"c{i}": (None, 0) for i in range(100)}
    study = Study(limited, {"noisy": False, "constraints": limits})
    study.run(30)
    print(
        f"{study.run(30):.0f} ms a proposal; the best value is {study.optimizer.result().fun:.5f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DistoptWarning)
    main(__doc__, burst, thousand, constraints)
