"""What each ingredient of the default method earns: the regret without it, over the regret with it.

Each is measured on problems of the kind that it is there for. The design problems have half their
budget. Each study is a row of results/ablation.csv: delete that when the default has changed.
"""

import argparse
import math
import warnings
from dataclasses import replace

import design
from design_peers import Simulator, default
from design_problems import SUITES
from seeded import RESULTS, geometric_mean, recorded
from suites import PROBLEMS

from distopt.gp.selection import MATERN, POLYNOMIAL, POWER_LAW, ROTATED, SEPARABLE, SHIFT
from distopt.methods.default import auto_with
from distopt.proposers.default.settings import DEFAULT
from distopt.testbed import problem, run

BRANIN = problem("branin")
CASES = {
    **PROBLEMS,
    "schwefel": (problem("schwefel3"), 70),
    "long_hartmann6": (problem("hartmann6"), 160),
    "long_ackley10": (problem("ackley10").with_bounds(-15, 30), 2000),
    "two_level_hartmann6": (problem("hartmann6").with_cheap_level(), 20),
    "parallel_forrester": (problem("forrester").with_cheap_level(), 8),
    "shifted_branin": (
        replace(BRANIN, cheap=lambda x: BRANIN.function(x + 0.3), cheap_cost=0.1),
        15,
    ),
}
WORKERS = {"parallel_forrester": 4, "long_ackley10": 128}
SIZING = "welded_beam batch_plant speed_reducer pressure_vessel spring g10"
# After half their budget most of those are solved anyway, so here they have 30% of it.
SHORT_SIZING = " ".join(f"short_{name}" for name in SIZING.split())
LARGE = "airfoil airfoil_16_workers farm_yaw g19 slow_airfoil large_farm_yaw g18"


def _without(candidates, *kernels):
    rest = {
        field: tuple(kernel for kernel in getattr(DEFAULT.models, field) if kernel not in kernels)
        for field in candidates.split()
    }
    return {"models": replace(DEFAULT.models, **rest)}


# The settings to change, and where to measure.
INGREDIENTS = {
    "Local steps": ({"local_steps": False}, "ackley5 goldstein_price"),
    "Other basins": ({"basins": 1}, "long_hartmann6"),
    "Intermediate scales": ({"intermediate_share": 0}, "long_ackley10"),
    "Drawn share of the sd": ({"explored_variables": math.inf}, LARGE),
    "Planes and power laws for constraints": (
        {"models": replace(DEFAULT.models, constraint_kernels=(MATERN,))},
        SHORT_SIZING,
    ),
    "Power laws": (_without("exact_kernels constraint_kernels", POWER_LAW), SHORT_SIZING),
    "Warps": ({"models": replace(DEFAULT.models, warping=False)}, "goldstein_price"),
    "Polynomial kernel": (
        _without("exact_kernels local_kernels", POLYNOMIAL),
        "attractive_sector3 different_powers6 step_ellipsoid4 sharp_ridge4",
    ),
    "Separable kernel": (_without("exact_kernels", SEPARABLE), "schwefel"),
    "Rotated kernel": (_without("local_kernels", ROTATED), "rotated_ellipsoid4 sharp_ridge4"),
    "Shift kernel": (_without("difference_kernels", SHIFT), "shifted_branin"),
    "Lead from the means": ({"descent": False}, SHORT_SIZING),
    "Runs beside the pair": ({"beside_pair": False}, "noisy_forrester"),
    "Paired runs": ({"pairing": False}, "two_level_hartmann6 shifted_branin"),
    "Waiting for scarce target runs": ({"scarce_runs": 0}, "parallel_forrester"),
    "Low-fidelity search": ({"low_fidelity_search": False}, "two_level_hartmann6"),
}


def study(key, seed):
    """The regret on a test function, or the best value on a design problem."""
    name, ingredient = key.split("/")
    if ingredient == "random":
        benchmark, budget = CASES[name]
        return [run(benchmark, "random", budget=budget, seed=seed, noisy=False).regret]
    method = auto_with(replace(DEFAULT, **INGREDIENTS[ingredient][0] if ingredient else {}))
    if name in CASES:
        (benchmark, budget), workers = CASES[name], WORKERS.get(name, 1)
        return [run(benchmark, method, budget=budget, seed=seed, workers=workers).regret]
    own = design.problem(name.removeprefix("short_"))
    simulator = Simulator(own, int(own.budget * (0.3 if name.startswith("short_") else 0.5)), seed)
    default(simulator, seed, method)
    return [design.final(simulator.progress)]


def growth(name, ingredient, seeds):
    keys = [f"{name}/{ingredient}", f"{name}/", *[f"{name}/random"] * (name in CASES)]
    without, whole, *blind = recorded(RESULTS / "ablation.csv", study, keys, seeds).values()
    if name in CASES:
        floor = 1e-4 * geometric_mean(blind[0])
        return geometric_mean(without + floor) / geometric_mean(whole + floor)
    regret = design.regret_on(name.removeprefix("short_"), design.recorded_rows())
    return geometric_mean(
        [regret(a) / regret(b) for a, b in zip(without.flat, whole.flat, strict=True)]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", nargs="+", choices=INGREDIENTS, default=list(INGREDIENTS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(design.FIRST_SEED, design.FIRST_SEED + options.seeds)
    print("| Without | Regret grows by | By problem |\n|---|---|---|")
    for ingredient in options.only:
        names = INGREDIENTS[ingredient][-1].split()
        ratios = {name: growth(name, ingredient, seeds) for name in names}
        each = ", ".join(
            f"`{name}`{'*' * (name.removeprefix('short_') in SUITES['held-out'])} {ratio:.2g}"
            for name, ratio in ratios.items()
        )
        print(f"| {ingredient} | {geometric_mean([*ratios.values()]):.2g} | {each} |", flush=True)
