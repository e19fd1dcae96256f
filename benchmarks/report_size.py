"""The time and size of a report on 10,000 trials, with every section in it.

The study is noisy and constrained, and has two fidelities, 64 workers and some failures. With
`--objectives`, it has a front.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import distopt
from distopt.report import write_report
from distopt.state import Proposal
from distopt.trials.outcome import Outcome


def study(trials, dim, objectives=1):
    space = {f"x{i}": distopt.Float(0, 1) for i in range(dim)}
    costs = {"coarse": 0.1, "fine": 1.0}
    further, limits = [f"f{i}" for i in range(1, objectives)], {"stress": (None, 0.8)}
    options = {"fidelities": costs, "constraints": limits, "objective": ["objective", *further]}
    optimizer = distopt.Optimizer(space, store=False, **options)
    rng, free = np.random.default_rng(0), {name: np.zeros(32) for name in costs}
    for index in range(trials):
        if index % 10 != 9:  # else a replicate
            x, level = rng.random(dim), "fine" if rng.random() < 0.5 else "coarse"
        params = dict(zip(space, x.tolist(), strict=True))
        trial = optimizer.engine.add(Proposal(params, level, "random"))
        worker = int(free[level].argmin())
        started = free[level][worker] + rng.random()
        free[level][worker] = finished = started + 60 * rng.lognormal(0, 0.5)
        value = ((x - 0.3) ** 2 / np.arange(1, dim + 1)).sum() + x[0] * x[1] + rng.normal(0, 0.02)
        ending = ("ok", {"objective": float(value), "stress": float(x[0] * x[2])}, None)
        for shift, name in enumerate(further, 1):
            ending[1][name] = float(((np.roll(x, shift) - 0.7) ** 2 / np.arange(1, dim + 1)).sum())
        if x[1] > 0.95:
            ending = ("failed", {}, f"RuntimeError: no convergence, residual {rng.random()}")
        optimizer.tell(trial, Outcome(*ending, started, finished, f"{level}-{worker}"))
    return optimizer.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--variables", type=int, default=10)
    parser.add_argument("--objectives", type=int, default=1)
    parser.add_argument("--output", type=Path, help="keep the report here")
    options = parser.parse_args()
    result = study(options.trials, options.variables, options.objectives)
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        size = write_report(result, options.output or Path(folder, "report.html")).stat().st_size
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{options.trials:,} trials: {wall:.1f} s ({cpu:.1f} s of CPU), {size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
