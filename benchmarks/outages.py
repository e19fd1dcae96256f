"""What an outage costs the default method, on the virtual clock, and what its controls cost a
simulator that really fails in half of the space."""

import argparse
import random
import warnings

import numpy as np

from distopt import DistoptWarning, Optimizer, TemporaryError
from distopt.testbed import problem
from distopt.testbed.clock import simulate

BUDGET, WORKERS = 40, 4
OUTAGE = 3, 300  # on a clock on which a run takes about 1, so from about the 13th run on
CASES = ("no outage", "declared", "undeclared", "half of the space")


def study(case, seed):
    branin, times, rng = problem("branin"), [], random.Random(seed)
    name, variable = next(iter(branin.space.items()))

    def evaluate(trial):
        if case == "half of the space" and trial.params[name] > (variable.low + variable.high) / 2:
            raise RuntimeError("diverged")
        if case.endswith("declared") and OUTAGE[0] < times[-1] < OUTAGE[1]:
            raise (TemporaryError if case == "declared" else RuntimeError)("no licence")
        return branin.simulate(trial.params)

    result = simulate(
        Optimizer(branin.space, BUDGET, seed=seed, noisy=False, store=False),
        evaluate,
        workers=WORKERS,
        seconds=lambda trial: rng.uniform(0.5, 1.5),
        on_time=times.append,
    )
    good = result.table["status"].to_pylist().count("ok")
    controls = result.table["reason"].to_pylist().count("outage check")
    return branin.regret(result.x), good, result.discarded, controls


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore", DistoptWarning)
    for case in CASES:
        regret, good, discarded, controls = np.array([study(case, seed) for seed in seeds]).T
        low, median, high = np.percentile(regret, [25, 50, 75])
        print(
            f"{case}: regret {median:.2g} (quartiles {low:.2g} to {high:.2g}), "
            f"at least {good.min():g} good runs, {discarded.mean():g} discarded, "
            f"{controls.mean():g} controls",
            flush=True,
        )
