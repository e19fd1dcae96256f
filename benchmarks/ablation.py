"""What each ingredient of the default method earns: the regret without it, over the regret with it.

Each is measured on problems of the kind that it is there for.
"""

import argparse
from dataclasses import replace
from functools import partial

from seeded import geometric_mean, over_seeds
from suites import PROBLEMS

from distopt.gp.selection import POLYNOMIAL, QUARTIC, ROTATED, SEPARABLE, SHIFT
from distopt.methods.default import auto_with
from distopt.proposers.default.settings import DEFAULT
from distopt.testbed import problem, run

BRANIN = problem("branin")
CASES = {
    **PROBLEMS,
    "schwefel": (problem("schwefel3"), 70),
    "long_hartmann6": (problem("hartmann6"), 160),
    "noisy_branin": (BRANIN.with_noise(5.0), 100),
    "two_level_hartmann6": (problem("hartmann6").with_cheap_level(), 20),
    "parallel_forrester": (problem("forrester").with_cheap_level(), 8),
    "shifted_branin": (
        replace(BRANIN, cheap=lambda x: BRANIN.function(x + 0.3), cheap_cost=0.1),
        15,
    ),
}
WORKERS = {"parallel_forrester": 4}


def _without(candidates, *kernels):
    rest = tuple(kernel for kernel in getattr(DEFAULT.models, candidates) if kernel not in kernels)
    return {"models": replace(DEFAULT.models, **{candidates: rest})}


# The settings to change, and where to measure.
INGREDIENTS = {
    "Local steps": ({"local_steps": False}, "ackley5 goldstein_price"),
    "Other basins": ({"basins": 1}, "long_hartmann6"),
    "Warps": ({"models": replace(DEFAULT.models, warping=False)}, "goldstein_price"),
    "Polynomial kernel": (_without("exact_kernels", POLYNOMIAL, QUARTIC), "rosenbrock4"),
    "Complete quartic": (_without("exact_kernels", QUARTIC), "rotated_rosenbrock3"),
    "Separable kernel": (_without("exact_kernels", SEPARABLE), "schwefel"),
    "Rotated kernel": (_without("local_kernels", ROTATED), "rotated_ellipsoid4 sharp_ridge4"),
    "Shift kernel": (_without("difference_kernels", SHIFT), "shifted_branin"),
    "Lead from the means": ({"descent": False}, "rosenbrock4"),
    "Runs beside the pair": ({"beside_pair": False}, "noisy_forrester"),
    "Nearby challengers": ({"nearby": 0}, "noisy_branin"),
    "Paired runs": ({"pairing": False}, "two_level_hartmann6 shifted_branin"),
    "Waiting for scarce target runs": ({"scarce_runs": 0}, "parallel_forrester"),
    "Bolder local steps": ({"least_sd_share": 1}, "two_level_hartmann6 shifted_branin"),
    "Low-fidelity search": ({"low_fidelity_search": False}, "two_level_hartmann6"),
}


def regret(name, ingredient, seed):
    benchmark, budget = CASES[name]
    method = auto_with(replace(DEFAULT, **INGREDIENTS[ingredient][0] if ingredient else {}))
    return run(benchmark, method, budget=budget, seed=seed, workers=WORKERS.get(name, 1)).regret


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
