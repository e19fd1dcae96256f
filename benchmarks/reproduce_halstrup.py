"""Four results of Halstrup (2016).

    python benchmarks/reproduce_halstrup.py indices|parof|keiego|mixed [SEEDS]

indices  Table 5.1: the total interaction indices of Example 5.1
parof    Table 5.3: ParOF against EGO on Schwefel's function in 8 variables
keiego   Section 4.2: keiEGO against EGO on Schwefel's function in 2, from the thesis's design
mixed    Section 7.3: EGO with four surrogates on six functions of numbers and choices

parof and keiego append each run to a file in results/, and skip it the next time.
"""

import sys
from dataclasses import replace

import numpy as np
import pyarrow as pa
from literal_keiego import literal_keiego
from seeded import RESULTS, recorded

from distopt import methods, models, testbed
from distopt.gp.fanova import total_interactions
from distopt.proposers import FocusSearch, Infill, LatinHypercube

TABLE_B3 = {
    "x1": """
    -359.82872 148.94972 50.26065 359.95928 -116.32557 -225.92349 318.39104
    162.81656 -396.90406 -15.18280 -49.72091 -346.29581 -182.40105 80.70996
    -289.93766 -432.66034 339.92299 258.15063 272.25042 -307.91510 1.34810
    215.51665 416.70203 -137.05960 191.49499 463.84414 -206.81822 34.61892
    -486.77559 -245.76532 126.48916 -93.82073 389.22508 496.58098 -456.31278""",
    "x2": """
    282.65997 -314.54275 48.11358 -271.86627 -451.45801 24.98250 376.26364
    -107.07771 -350.54256 -249.85166 122.26388 82.77514 -225.53692 454.41316
    352.44235 214.78758 -15.13088 129.65294 -201.16523 -170.39678 250.48300
    -388.27609 186.62571 -89.61786 326.14952 -151.27628 180.07381 -376.08001
    408.92213 -416.80121 2.28867 489.76797 -494.79748 437.59926 -51.90688""",
}
# The design's size and the evaluations after it, by function.
MIXED = {
    "trig": (20, 20),
    "poly": (20, 20),
    "quad": (20, 20),
    "catbranin": (36, 40),  # the thesis goes on for 75,
    "catmix1": (40, 40),  # 80
    "catmix2": (80, 40),  # and 120
}


def indices(seeds=5):
    function, found = testbed.problem("two_blocks").function, []
    for seed in range(seeds):
        A, B = np.random.default_rng(seed).random((2, 6000, 6))
        found.append(total_interactions(lambda X: np.apply_along_axis(function, 1, X), A, B))
    print(np.mean(found, axis=0).round(4))


def on_schwefel8(name, seed):
    """The best value, and the number of blocks. The thesis gives each block 150 evaluations. Here
    all blocks share 300, and so EGO, with the thesis's 150, has half as many."""
    method = replace(getattr(methods, name)(), design=LatinHypercube(160))
    more = {"parof": 300, "ego": 150}[name]
    result = testbed.run("schwefel8", method, budget=160 + more, seed=seed).result
    blocks = [note.count(";") + 1 for note in result.notes if "act together" in note]
    return round(result.fun, 4), *(blocks or [1])


def parof(seeds=5):
    found = recorded(RESULTS / "halstrup_parof.csv", on_schwefel8, ["parof", "ego"], range(seeds))
    for name, rows in found.items():
        print(f"{name}:", "; ".join(f"{best:.3f}, blocks: {blocks:.0f}" for best, blocks in rows))


def regret_on_schwefel2(name, seed):
    case = testbed.problem("schwefel2")
    columns = {name: np.array(text.split(), dtype=float) for name, text in TABLE_B3.items()}
    X = np.column_stack(list(columns.values()))
    if name == "literal":
        return [round(literal_keiego(case.function, X, 500, 40, seed) - case.minimum, 4)]
    design = pa.table({**columns, "objective": [case.function(x) for x in X]})
    return [round(testbed.run(case, name, budget=40, seed=seed, initial=design).regret, 4)]


def keiego(seeds=20):
    for name, count in (("literal", 5 * seeds), ("keiego", seeds), ("ego", seeds)):
        found = recorded(RESULTS / "halstrup_keiego.csv", regret_on_schwefel2, [name], range(count))
        hits = (found[name] < 118).sum()  # the next best basin is 118 higher
        print(
            f"{name}: in the global basin in {hits} of {count} runs; "
            f"median regret {np.median(found[name]):.3g}"
        )


def mixed(seeds=3):
    surrogates = {
        "Gower Kriging": models.Kriging("matern52"),
        "treed GP": models.TreedGP(),
        "splines": models.CategoricalSplines(),
        "forest": models.RandomForest(trees=20),
    }
    for name, (size, more) in MIXED.items():
        search = FocusSearch(points=200, rounds=6, restarts=2)
        base = replace(methods.ego(), design=LatinHypercube(size), proposer=Infill(search=search))
        contenders = {label: replace(base, surrogate=s) for label, s in surrogates.items()}
        contenders["random"] = methods.random()
        print(testbed.compare(contenders, [name], budget=size + more, seeds=seeds), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (indices, parof, keiego, mixed)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
