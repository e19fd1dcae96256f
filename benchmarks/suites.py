"""The problems that `peers.py`, `regret.py` and `ablation.py` share, each with its budget."""

import ioh
import numpy as np

from distopt import Float
from distopt.testbed import Benchmark, problem


def bbob(function, dim, name, instance):
    """A BBOB function (Hansen et al. 2009). Each instance is shifted and rotated differently."""
    inner = ioh.get_problem(function, instance, dim)
    space = {f"x{i}": Float(-5, 5) for i in range(dim)}
    return Benchmark(name, space, lambda x: inner(x.tolist()), tuple(inner.optimum.x))


def _bbob_suite(instance, *rows):
    return {
        f"{name}{dim}": (bbob(function, dim, name, instance), budget)
        for function, name, dim, budget in rows
    }


SUITES = {
    # The default method was tuned on the first two suites, and never on the third.
    "classic": {
        "branin": (problem("branin"), 40),
        "goldstein_price": (problem("goldstein_price"), 50),
        "hartmann6": (problem("hartmann6"), 80),
        "shekel10": (problem("shekel10"), 100),
        "ackley5": (problem("ackley5").with_bounds(-15, 30), 80),
        "rosenbrock4": (problem("rosenbrock4"), 80),
        "noisy_forrester": (problem("forrester").with_noise(1.0), 50),
    },
    "tuning": _bbob_suite(
        3,
        (6, "attractive_sector", 3, 60),
        (7, "step_ellipsoid", 4, 80),
        (9, "rotated_rosenbrock", 3, 60),
        (10, "rotated_ellipsoid", 4, 80),
        (13, "sharp_ridge", 4, 70),
        (14, "different_powers", 6, 90),
        (15, "rotated_rastrigin", 3, 60),
        (17, "schaffer", 4, 70),
        (21, "gallagher101_", 3, 60),
    ),
    "held-out": {
        **_bbob_suite(
            7,
            (2, "ellipsoid", 5, 70),
            (4, "skew_rastrigin", 3, 60),
            (11, "discus", 3, 60),
            (12, "bent_cigar", 4, 70),
            (16, "weierstrass", 2, 50),
            (18, "ill_schaffer", 3, 60),
            (19, "griewank_rosenbrock", 3, 60),
            (20, "schwefel", 3, 60),
            (22, "gallagher21_", 4, 70),
        ),
        "noisy_levy3": (problem("levy3").with_noise(1.0), 70),
    },
}
PROBLEMS = {name: entry for suite in SUITES.values() for name, entry in suite.items()}


def score(regrets, random_regrets):
    """The geometric mean regret. It has a floor, at 1e-4 of random search's, so that digits
    which nobody needs earn nothing."""
    floor = 1e-4 * np.exp(np.mean(np.log(random_regrets)))
    return float(np.exp(np.mean(np.log(np.asarray(regrets) + floor))))
