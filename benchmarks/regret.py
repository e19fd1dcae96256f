"""The default method's regret beside the peers', on the same problems and budgets.

The peers' runs come from results/peers.csv, which `peers.py` writes. A ratio below 1 is ahead of
whichever peer is best on that problem. Also draws docs/images/regret.png. The default's own runs
are kept in results/regret_WORKERS.csv: delete that when the default has changed.
"""

import argparse
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from peers import recorded as recorded_peers
from seeded import RESULTS, geometric_mean, recorded
from suites import PROBLEMS, SUITES, score

from distopt.testbed import run

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "regret.png"
MARKERS = {"optuna_gp": "s", "optuna_tpe": "v", "egobox": "D", "pysot": "^", "random": "x"}


def regret(workers, name, seed):
    benchmark, budget = PROBLEMS[name]
    return [run(benchmark, budget=budget, seed=seed, workers=workers).regret]


def draw(scores):
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes, names = figure.subplots(), list(scores)
    for method, marker in {**MARKERS, "distopt": "o"}.items():
        shares = [scores[name][method] / scores[name]["random"] for name in names]
        style = {"color": "black", "s": 45} if method == "distopt" else {"alpha": 0.7, "s": 25}
        if method != "random":
            axes.scatter(shares, names, marker=marker, label=method, **style)
    for suite in list(SUITES.values())[1:]:
        axes.axhline(names.index(next(iter(suite))) - 0.5, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="Regret as a share of random search's (left is better)")
    axes.invert_yaxis()
    axes.grid(axis="y", alpha=0.25)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    peers, scores = recorded_peers(), {}
    rows = RESULTS / f"regret_{options.workers}.csv"
    print(
        "| Problem | Budget | distopt | Best peer | Its regret | Ratio |\n|---|---|---|---|---|---|"
    )
    for suite, problems in SUITES.items():
        ratios = []
        for name, (_, budget) in problems.items():
            found = {peer: score(own, peers[name]["random"]) for peer, own in peers[name].items()}
            best = min(found, key=found.get)
            seeds = range(1000, 1000 + options.seeds)  # none of these was used for tuning
            regrets = recorded(rows, partial(regret, options.workers), [name], seeds)[name][:, 0]
            scores[name] = found | {"distopt": (ours := score(regrets, peers[name]["random"]))}
            ratios.append(ours / found[best])
            cells = [name, budget, f"{ours:.2g}", best, f"{found[best]:.2g}", f"{ratios[-1]:.2g}"]
            print("|", " | ".join(map(str, cells)), "|")
        print(
            f"| **{suite}**, geometric mean | | | | | **{geometric_mean(ratios):.2f}** |",
            flush=True,
        )
    if options.workers == 1:
        draw(scores)
