"""Fits to published measurements.

runs      Runs until a fit is within 1% of the least sum of squares, beside DFO-LS (Cartis, Fiala,
          Marteau and Roberts 2019; `pip install DFO-LS`) with restarts from random points.
coverage  How often `x_intervals` hold the parameters that the data were drawn from.
jacobian  The widths of the intervals on pinene, over those from the exact Jacobian.
speed     A proposal's CPU time, with short and with long curves.

The first two append each study to a file in `results/` as it ends, and skip it the next time.
"""

import argparse
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from fitting_problems import HELD_OUT, TUNING, fitting
from scipy.optimize import least_squares
from scipy.stats import t
from seeded import RESULTS, geometric_mean, recorded
from threadpoolctl import threadpool_limits

from distopt import Float, LeastSquares, Optimizer

RUNS_PER_VARIABLE = 25  # and as many more, before a study counts as not getting there
DRAWN = {"pinene": 25, "Misra1a": 15, "Chwirut2": 15, "Eckerle4": 25, "DanWood": 15}  # budgets


class Ended(Exception):
    pass


def study(problem, data, budget, seed, curve=None):
    space = {
        f"b{i}": Float(*ends) for i, ends in enumerate(zip(problem.low, problem.high, strict=True))
    }
    optimizer = Optimizer(
        space, budget, objective=LeastSquares({"y": data}), noisy=False, seed=seed, store=False
    )
    while trial := optimizer.ask():
        optimizer.tell(trial, (curve or problem.curve)(np.array([*trial.params.values()])))
    return optimizer


def default(problem, curve, seed):
    study(problem, problem.data, 1 + most_runs(problem), seed, curve)


def dfols(problem, curve, seed, reach):
    """Its first start lies within `reach` of the middle of the ranges."""
    from dfols import solve

    def residuals(shares):
        return curve(problem.low + shares * (problem.high - problem.low)) - problem.data

    rng, dim = np.random.default_rng(seed), len(problem.low)
    np.random.seed(seed)  # noqa: NPY002
    while True:
        start, reach = 0.5 + rng.uniform(-reach, reach, dim), 0.4
        bounds = np.zeros(dim), np.ones(dim)
        solve(residuals, start, bounds=bounds, rhobeg=0.15, rhoend=1e-5, do_logging=False)


SOLVERS = {
    "distopt": default,
    "DFO-LS": partial(dfols, reach=0.4),
    "DFO-LS from the middle": partial(dfols, reach=0.05),  # where distopt starts
}


def most_runs(problem):
    return RUNS_PER_VARIABLE * (len(problem.low) + 1)


def runs_needed(name, seed):
    """For each solver; one more than the most, if it does not get there."""
    problem, counts = fitting(name, seed), []

    def curve(b):
        counts[-1] += 1
        found = problem.curve(b)
        close = np.square(found - problem.data).sum() <= 1.01 * problem.least
        if close or counts[-1] > most_runs(problem):
            raise Ended
        return found

    for solver in SOLVERS.values():
        counts.append(0)
        with suppress(Ended):
            solver(problem, curve, seed)
    return counts


def runs(options):
    names, seeds = options.problems or TUNING + HELD_OUT, range(*options.seeds or (0, 20))
    found = recorded(options.folder / "calibration.csv", runs_needed, names, seeds)
    medians = {name: np.median(counts, axis=0) for name, counts in found.items()}
    reached = {n: (counts <= most_runs(fitting(n, 0))).sum(axis=0) for n, counts in found.items()}
    print(f"| Median runs (seeds of {len(seeds)} that get there) | {' | '.join(SOLVERS)} |")
    for name in names:
        cells = (f"{m:g} ({n})" for m, n in zip(medians[name], reached[name], strict=True))
        print(f"| {name} | {' | '.join(cells)} |")
    for title, group in {"Tuned on": TUNING, "Held out": HELD_OUT, "All": names}.items():
        if own := [medians[name] for name in group if name in names]:
            ratios = (geometric_mean([m[0] / m[peer] for m in own]) for peer in (1, 2))
            print(
                "| {}: distopt's runs over the peer's | | {:.2f} | {:.2f} |".format(title, *ratios)
            )


def best_fit(problem, start):
    """By scipy, on the simulator itself; and the scatter of the data about it."""
    found = least_squares(
        lambda b: problem.curve(b) - problem.data, start, "3-point", x_scale="jac"
    )
    return found, np.sqrt(2 * found.cost / (len(problem.data) - len(start)))


def covered(name, seed):
    """The truth is the best fit to the published data, and the errors are as large as theirs."""
    problem = fitting(name, seed)
    truth, sd = best_fit(problem, problem.near_best)
    data = problem.curve(truth.x) + np.random.default_rng([seed, 2]).normal(
        0, sd, len(problem.data)
    )
    low, high = np.transpose(
        [*study(problem, data, DRAWN[name], seed).result().x_intervals.values()]
    )
    return ((low <= truth.x) & (truth.x <= high)).astype(int)


def coverage(options):
    seeds = range(*options.seeds or (0, 100))
    found = recorded(options.folder / "x_intervals.csv", covered, options.problems or DRAWN, seeds)
    for name, hits in (found | {"all": np.hstack([*found.values()])}).items():
        print(f"{name}: {hits.mean():.1%} of {hits.size} intervals")


def jacobian(options):
    problem, ratios = fitting("pinene", 0), []
    exact, sd = best_fit(problem, problem.near_best)
    errors = sd * np.sqrt(np.linalg.inv(exact.jac.T @ exact.jac).diagonal())
    for seed in range(*options.seeds or (0, 10)):
        intervals = study(problem, problem.data, 40, seed).result().x_intervals
        ratios.append(np.ptp([*intervals.values()], axis=1) / (2 * t.ppf(0.975, 35) * errors))
    print(
        f"pinene after 40 runs: widths from {np.min(ratios):.3f} to {np.max(ratios):.3f} of exact"
    )


def ringing(b, times):
    return b[0] * np.exp(-b[1] * times) * np.sin(b[2] * times + b[3]) + b[4]


def speed(options):
    ranges = [(0.5, 5), (0.02, 1), (1, 4), (-1.5, 1.5), (-1, 1)]
    space = {f"b{i}": Float(*ends) for i, ends in enumerate(ranges)}
    for length in (40, 10_000):
        times, spent = np.linspace(0, 10, length), []
        errors = np.random.default_rng(0).normal(0, 0.05, length)
        fit = LeastSquares({"y": ringing([2, 0.2, 2.2, 0.4, 0.1], times) + errors})
        for seed in range(*options.seeds or (0, 2)):
            optimizer = Optimizer(space, 80, objective=fit, noisy=False, seed=seed, store=False)
            for _ in range(80):
                began, trial = time.process_time(), optimizer.ask()
                spent.append(time.process_time() - began)
                optimizer.tell(trial, ringing([*trial.params.values()], times))
        print(f"{length:,} numbers: {1000 * np.mean(spent):.0f} ms a proposal")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (runs, coverage, jacobian, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--folder", type=Path, default=RESULTS)
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FROM", "TO"))
    parser.add_argument("--problems", nargs="+", choices=TUNING + HELD_OUT)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in options.parts or parts:
            parts[name](options)
