"""The ensemble's held-out error beside its members' on the four physical functions, and the time
that MARS takes for 1,000 points in 30 variables beside a random forest's.

    OMP_NUM_THREADS=1 python benchmarks/surrogates.py [SEEDS]
"""

import sys
import time

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from distopt import models, testbed
from distopt.models.ensemble import usual_members
from distopt.problem.hypercube import latin_hypercube
from distopt.problem.space import Space


def errors(name, seed):
    """Root mean square errors at 1,000 new points, after a fit to 10 for each variable."""
    case, rng = testbed.problem(name), np.random.default_rng(seed)
    space = Space(case.space)
    X, new = latin_hypercube(space, 10 * space.dim, rng), space.sample(1000, rng)
    y, truth = ([case.value(space.decode(x)) for x in rows] for rows in (X, new))
    return {
        label: np.sqrt(np.mean((model.fit(X, y).predict(new) - truth) ** 2))
        for label, model in {"ensemble": models.Ensemble(), **usual_members()}.items()
    }


def main(seeds=10):
    for name in ("otl_circuit", "piston", "robot_arm", "wing_weight"):
        runs = [errors(name, seed) for seed in range(seeds)]
        ratios = [run.pop("ensemble") / min(run.values()) for run in runs]
        best = {min(run, key=run.get) for run in runs}
        print(
            f"{name}: ensemble / best member ({', '.join(sorted(best))}): "
            f"mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}",
            flush=True,
        )
    X = np.random.default_rng(0).random((1000, 30))
    y = np.sin(3 * X).sum(axis=1) + (X[:, 1:] * X[:, :-1]).sum(axis=1)  # fills the most terms
    for model in (models.MARS(), models.TKMARS(), RandomForestRegressor()):
        started = time.process_time()
        model.fit(X, y)
        print(f"{model}: {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
