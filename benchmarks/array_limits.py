"""What a limit on an array costs, in time and in the answer.

A cantilever of five steps is made light under a limit on its stress, which the simulator gives as
five outputs, as their maximum, or as an array along the beam. All steps are fully stressed at the
optimum, which has a closed form. With `--noise`, each element has noise of its own.
"""

import argparse
import time

import numpy as np

import distopt

STEPS = 5
SPACE = {f"h{step}": distopt.Float(0.3, 1.5) for step in range(STEPS)}
LIGHTEST = np.sqrt(1 - np.arange(STEPS) / STEPS).sum()


def beam(params, length):
    heights, along = np.array(list(params.values())), np.arange(length)
    return heights.sum(), (1 - along / length) / heights[along * STEPS // length] ** 2


def study(form, length, budget, noise, seed):
    names = [f"stress{step}" for step in range(STEPS)] if form == "outputs" else ["stress"]
    limits, rng = dict.fromkeys(names, (None, 1)), np.random.default_rng(seed)
    optimizer = distopt.Optimizer(
        SPACE, budget, constraints=limits, noisy=noise > 0, seed=seed, store=False
    )
    began = time.process_time()
    while trial := optimizer.ask():
        mass, stress = beam(trial.params, length)
        stress = stress + rng.normal(0, noise, length)
        values = {"outputs": stress, "maximum": [stress.max()], "array": [stress]}[form]
        optimizer.tell(trial, {"objective": mass, **dict(zip(names, values, strict=True))})
    seconds, result = (time.process_time() - began) / budget, optimizer.result()
    if result.x is None:
        return np.inf, seconds, 0, 0
    mass, stress = beam(result.x, length)
    low, high = result.intervals.get("stress", (np.nan, np.nan))
    return mass / LIGHTEST - 1, seconds, stress.max() <= 1, low <= stress.max() <= high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=50)
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--lengths", type=int, nargs="+", default=[5, 1000, 100_000])
    options = parser.parse_args()
    cases = [("outputs", STEPS), ("maximum", 1000), *(("array", n) for n in options.lengths)]
    print(
        f"{'':8}{'length':>8}{'excess mass':>13}{'CPU s a run':>13}{'feasible':>10}{'covered':>9}"
    )
    for form, length in cases:
        rows = [study(form, length, options.budget, options.noise, s) for s in range(options.seeds)]
        figures = *np.median(rows, axis=0)[:2], *np.sum(rows, axis=0)[2:]
        print("{:8}{:8}{:13.3%}{:13.3f}{:10.0f}{:9.0f}".format(form, length, *figures), flush=True)


if __name__ == "__main__":
    main()
