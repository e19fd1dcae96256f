"""Design problems: regret beside the best peer's, and the simulations that the default saves.

    python benchmarks/design.py [--methods distopt,half,cobyqa] [--problems a,b] [--seeds 3]

`half` is the default with half the budget. Each study is a row of results/design.jsonl, and one
that is there is not run again. The table is of all rows.
"""

import argparse
import json
import time
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
from design_peers import PEERS, Simulator, Spent, default
from design_problems import SUITES, problem
from seeded import geometric_mean
from threadpoolctl import threadpool_limits

ROWS = Path(__file__).parent / "results" / "design.jsonl"
FIRST_SEED = 100  # the default was tuned on lower ones
FLOOR = 1e-3  # of random search's regret, so that digits which nobody needs earn nothing


def study(name, method, seed):
    budget = problem(name).budget // (2 if method == "half" else 1)
    simulator, began = Simulator(problem(name), budget, seed), time.process_time()
    with suppress(Spent):
        PEERS.get(method, default)(simulator, seed)
    seconds = round(time.process_time() - began, 1)
    row = {"problem": name, "method": method, "seed": seed}
    return row | {"seconds": seconds, "progress": simulator.progress}


def recorded_rows():
    return [json.loads(line) for line in ROWS.read_text().splitlines()] if ROWS.exists() else []


def final(progress):
    return progress[-1][1] if progress else np.inf


def regret_on(name, rows):
    """The function from a study's best value to its regret, with the floor."""
    design, rows = problem(name), [row for row in rows if row["problem"] == name]
    least = min(design.least, *(final(row["progress"]) for row in rows))
    blind = [final(row["progress"]) - least for row in rows if row["method"] == "random"]
    scale = np.median([regret for regret in blind if regret < np.inf] or [np.inf])
    if scale == np.inf:  # nothing was feasible, so the objective's own spread stands in
        points = np.random.default_rng(0).uniform(
            *np.transpose(design.bounds), (50, len(design.bounds))
        )
        scale = np.quantile([abs(design.run(x)[0] - least) for x in points], 0.25)
    return lambda value: (max(value - least, 0) if value < np.inf else 3 * scale) + FLOOR * scale


def compared(progress, regret):
    """The best peer, its regret, ours over it with all and half of the budget, and the median
    number of runs after which the default had that regret."""
    finals = {method: [*map(final, own)] for method, own in progress.items()}
    scores = {method: geometric_mean([*map(regret, own)]) for method, own in finals.items()}
    peer = min(scores.keys() & PEERS, key=scores.get)
    needed = [
        next((runs for runs, value in own if regret(value) <= 1.01 * scores[peer]), np.inf)
        for own in progress["distopt"]
    ]
    ratios = [scores[method] / scores[peer] for method in ("distopt", "half")]
    return peer, scores[peer], *ratios, np.median(needed)


def show(rows):
    progress = defaultdict(lambda: defaultdict(list))
    for row in rows:
        progress[row["problem"]][row["method"]].append(row["progress"])
    print(
        "| Problem | Variables | Runs | Best peer | Its regret | Ratio | At half | Runs to match |"
    )
    print("|---" * 8 + "|")
    for suite, names in SUITES.items():
        ratios = []
        for name in (n for n in names if progress[n].keys() >= {"distopt", "half", "random"}):
            peer, regret, *own, runs = compared(progress[name], regret_on(name, rows))
            ratios.append(own)
            cells = [f"`{name}`", len(problem(name).bounds), problem(name).budget, peer]
            cells += [f"{figure:.2g}" for figure in (regret, *own)]
            print("|", " | ".join(map(str, cells)), f"| {runs:.0f} |".replace("inf", "more"))
        means = " | ".join(f"**{geometric_mean(own):.2g}**" for own in np.transpose(ratios))
        print(f"| **{suite}**, geometric mean | | | | | {means} | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", default="distopt,half,random,cobyqa,nomad")
    parser.add_argument("--problems", default=",".join(n for s in SUITES.values() for n in s))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = recorded_rows()
    with ROWS.open("a", buffering=1) as file, threadpool_limits(1):
        for name in options.problems.split(","):
            for method in options.methods.split(","):
                done = sum((row["problem"], row["method"]) == (name, method) for row in rows)
                for seed in range(FIRST_SEED + done, FIRST_SEED + options.seeds):
                    rows.append(study(name, method, seed))
                    print(json.dumps(rows[-1], separators=(",", ":")), file=file)
    show(rows)
