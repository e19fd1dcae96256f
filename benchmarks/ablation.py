"""What each ingredient of the default method earns: the regret without it, over the regret with it.

Each is measured on problems of the kind that it is there for.
"""

import argparse
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from seeded import geometric_mean, over_seeds
from suites import PROBLEMS

from distopt.gp.selection import POLYNOMIAL, QUARTIC, ROTATED, SEPARABLE, SHIFT
from distopt.gp.warping import Warpings
from distopt.inference import beliefs
from distopt.proposers import adaptive, duel, improvement, spending
from distopt.testbed import problem, run

BRANIN = problem("branin")
CASES = {
    **PROBLEMS,
    "schwefel": (problem("schwefel3"), 70),
    "long_hartmann6": (problem("hartmann6"), 160),
    "noisy_branin": (BRANIN.with_noise(5.0), 100),
    "two_level_hartmann6": (problem("hartmann6").with_cheap_level(), 20),
    "parallel_hartmann6": (problem("hartmann6").with_cheap_level(), 20),
    "parallel_forrester": (problem("forrester").with_cheap_level(), 8),
    "shifted_branin": (
        replace(BRANIN, cheap=lambda x: BRANIN.function(x + 0.3), cheap_cost=0.1),
        15,
    ),
}
WORKERS = {"parallel_hartmann6": 4, "parallel_forrester": 4}


def _without(contest, *kernels):
    rest = tuple(kernel for kernel in getattr(beliefs, contest) if kernel not in kernels)
    return beliefs, contest, rest


# What to replace, with what, and where to measure.
INGREDIENTS = {
    "Local steps": (adaptive, "_local_step", lambda *_: None, "ackley5 goldstein_price"),
    "Other basins": (adaptive, "BASINS", 1, "long_hartmann6"),
    "Warps": (beliefs, "exact_warps", Warpings.plain, "goldstein_price"),
    "Polynomial kernel": (*_without("EXACT", POLYNOMIAL, QUARTIC), "rosenbrock4"),
    "Complete quartic": (*_without("EXACT", QUARTIC), "rotated_rosenbrock3"),
    "Separable kernel": (*_without("EXACT", SEPARABLE), "schwefel"),
    "Rotated kernel": (*_without("NEAR", ROTATED), "rotated_ellipsoid4 sharp_ridge4"),
    "ShiftKernel kernel": (*_without("DIFFERENCE", SHIFT), "shifted_branin"),
    "Lead from the means": (improvement, "descend", lambda *given: given[3][None], "rosenbrock4"),
    "Runs beside the pair": (duel.TopTwo, "_about_feasibility", True, "noisy_forrester"),
    "Nearby challengers": (duel, "NEARBY", 0, "noisy_branin"),
    "Bonus for cheap runs": (
        spending,
        "CHEAP_BONUS",
        1,
        "two_level_hartmann6 shifted_branin parallel_hartmann6 parallel_forrester",
    ),
    "Lookout steps": (improvement, "lookout", lambda *_: None, "two_level_hartmann6"),
}


def regret(name, ingredient, seed):
    benchmark, budget = CASES[name]
    if ingredient is None:
        return run(benchmark, budget=budget, seed=seed, workers=WORKERS.get(name, 1)).regret
    with patch.object(*INGREDIENTS[ingredient][:3]):
        return regret(name, None, seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=INGREDIENTS, default=list(INGREDIENTS))
    options = parser.parse_args()
    seeds, known = range(options.seeds), {}

    def measured(name, ingredient=None):
        if (name, ingredient) not in known:
            regrets = over_seeds(partial(regret, name, ingredient), seeds)
            benchmark, budget = CASES[name]
            blind = [
                run(benchmark, "random", budget=budget, seed=s, noisy=False).regret for s in seeds
            ]
            known[name, ingredient] = geometric_mean(regrets + 1e-4 * geometric_mean(blind))
        return known[name, ingredient]

    print("| Without | Regret grows by | By problem |\n|---|---|---|")
    for ingredient in options.only:
        names = INGREDIENTS[ingredient][-1]
        ratios = {name: measured(name, ingredient) / measured(name) for name in names.split()}
        each = ", ".join(f"{name} {ratio:.2g}" for name, ratio in ratios.items())
        print(
            f"| {ingredient} | {geometric_mean(list(ratios.values())):.2g} | {each} |", flush=True
        )
