"""Each named method's median regret on six kinds of problem.

python benchmarks/presets.py [SEEDS [METHOD ...]]
"""

import sys

import numpy as np

from distopt import testbed
from distopt.methods import PRESETS

problem = testbed.problem
# What each problem stands for, and its budget.
CASES = {
    "smooth": (problem("branin"), 40),
    "several wells": (problem("hartmann6"), 60),
    "rugged sum": (problem("schwefel4"), 120),
    "mixed": (problem("catmix1"), 40),
    "noisy": (problem("hartmann3").with_noise(0.3), 60),
    "idle variables": (problem("sphere4").with_bounds(-3, 7).with_inactive(16), 60),
}


def main(seeds=3, *names):
    print("| method |", " | ".join(CASES), "| CPU s a run |")
    for name in names or PRESETS:
        runs = [
            [testbed.run(case, name, budget=budget, seed=seed) for seed in range(int(seeds))]
            for case, budget in CASES.values()
        ]
        regrets = [f"{np.median([run.regret for run in own]):.2g}" for own in runs]
        seconds = np.mean([[run.seconds for run in own] for own in runs])
        print(f"| `{name}` |", " | ".join(regrets), f"| {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
