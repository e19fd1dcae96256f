"""How often the 95% interval holds the true mean on SimOpt's stochastic simulators (Eckman,
Henderson and Shashaani 2023), which `pip install simoptlib` provides.

Odd seeds run with common seeds. Each study is appended to the file as it ends, and skipped the
next time. The intervals were tuned on the first three problems alone.
"""

import argparse
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from seeded import RESULTS, recorded
from threadpoolctl import threadpool_limits

from distopt import Float, Optimizer

# SimOpt's name, the range of every variable, and the budget.
PROBLEMS = {
    "iron_ore": ("IRONORECONT-1", 20, 200, 100),
    "activity_network": ("SAN-1", 0.1, 10, 100),
    "inventory": ("SSCONT-1", 0, 2000, 60),
    "routing": ("NETWORK-1", 0, 1, 80),
    "gamma_fit": ("PARAMESTI-1", 0.1, 10, 60),
    "queue": ("MM1-1", 1.6, 8, 40),
}
TRUTH_RUNS = 150  # their mean is off by a twelfth of the noise


@cache
def problem_of(name):
    from simopt.directory import problem_directory

    return problem_directory[PROBLEMS[name][0]]()


def values(name, params, first, count=1, stream=0):
    """Of runs that are to be minimized. Equal seeds give common random numbers."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    problem, x = problem_of(name), np.array(list(params.values()))
    if name == "routing":  # shares of the traffic
        x = (x + 1e-12) / (x + 1e-12).sum()
    solution = Solution(tuple(x.tolist()), problem)
    streams = [MRG32k3a(s_ss_sss_index=[stream, i, first]) for i in range(problem.model.n_rngs)]
    solution.attach_rngs(streams, copy=False)
    problem.simulate(solution, count)
    return -problem.minmax[0] * np.ravel(solution.objectives)


def study(name, seed):
    _, low, high, budget = PROBLEMS[name]
    space = {f"x{i}": Float(low, high) for i in range(problem_of(name).dim)}
    optimizer = Optimizer(
        space, budget, noisy=True, seed=seed, common_seeds=bool(seed % 2), store=False
    )
    while trial := optimizer.ask():
        optimizer.tell(trial, values(name, trial.params, trial.seed)[0])
    return optimizer


def measure(name, seed):
    began, result = time.process_time(), study(name, seed).result()
    truth = values(name, result.x, seed * TRUTH_RUNS, TRUTH_RUNS, stream=1)
    numbers = result.fun, *result.interval, truth.mean(), truth.std(ddof=1)
    runs, seconds = result.contenders[0].runs, time.process_time() - began
    return [*(f"{number:.6g}" for number in numbers), runs, f"{seconds:.1f}"]


def show(found, seeds):
    print("| Problem | Studies | Covered | With common seeds | Median width | Bias |")
    print("|---|---|---|---|---|---|")
    for name, rows in {**found, "all": np.vstack([*found.values()])}.items():
        fun, low, high, truth, sd = rows[:, :5].T
        covered, sd = (low <= truth) & (truth <= high), np.maximum(sd, 1e-9)
        shared = covered[np.resize(seeds, len(rows)) % 2 == 1].mean()
        print(
            f"| {name} | {len(rows)} | {covered.mean():.0%} | {shared:.0%} "
            f"| {np.median((high - low) / sd):.2f} | {np.median((fun - truth) / sd):+.2f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", type=Path, default=RESULTS / "intervals.csv")
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1050), metavar=("FROM", "TO"))
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(*options.seeds)
    with threadpool_limits(1):
        show(recorded(options.file, measure, options.problems, seeds), seeds)
