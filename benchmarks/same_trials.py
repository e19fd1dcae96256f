"""Shows that a change to the code leaves the trials of seeded serial studies as they were.

Run it once before the change, which records them in FILE, and again after it, which compares.
Round-off differs between processors, so both runs have to be on one machine.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from distopt import Choice, DistoptWarning, Float, Int, Optimizer

SQUARE = {"a": Float(-2, 2), "b": Float(-1, 3)}
CUBE = {name: Float(0, 1) for name in "abcd"}
MIXED = {"a": Float(0.1, 10, log=True), "n": Int(1, 9), "c": Choice(["x", "y", "z"])}
LEVELS = {"coarse": 0.1, "fine": 1.0}
LIMIT = {"g": (None, 1.0)}
EARLIER = pa.table({"a": [0.0, 1.0, 5.0], "b": [0.0, 2.0, 1.0], "objective": [1.0, 101.0, 9e3]})


def valley(p, trial):
    return 100 * (p["b"] - p["a"] ** 2) ** 2 + (1 - p["a"]) ** 2


def noise(trial, sd):
    return np.random.default_rng(trial.seed).normal(0, sd)


def bowl(p, trial):
    return (p["a"] - 0.5) ** 2 + (p["b"] - 1) ** 2 + noise(trial, 0.3)


def limited(p, trial, sd=0.0):
    return {"objective": p["a"] + p["b"], "g": p["a"] ** 2 + (p["b"] - 1) ** 2 + noise(trial, sd)}


def crashing(p, trial):
    return None if p["a"] + p["b"] > 2.5 else -valley(p, trial)


def mixed(p, trial, sd=0.0):
    offset = {"x": 1, "y": 0, "z": 2}[p["c"]]
    return np.log(p["a"]) ** 2 + (p["n"] - 4) ** 2 / 9 + offset + noise(trial, sd)


def two_levels(p, trial, sd=0.0):
    shift = 0.2 * (trial.fidelity == "coarse")
    value = np.sin(2 * p["a"] + shift) + (p["b"] - 1) ** 2 + shift + noise(trial, sd)
    return {"objective": value, "g": p["a"] ** 2 / 2 + shift}


def two_blocks(p, trial):
    return (p["a"] - p["b"]) ** 2 + p["a"] + np.sin(5 * p["c"] * p["d"])


STUDIES = {
    "exact": (valley, SQUARE, 40, {}),
    "earlier runs": (valley, SQUARE, 20, {"initial": EARLIER, "allowed": lambda p: p["a"] < 1.5}),
    "failures": (crashing, SQUARE, 25, {"direction": "maximize", "noisy": False}),
    "noisy": (bowl, SQUARE, 45, {}),
    "constrained": (limited, SQUARE, 25, {"constraints": LIMIT}),
    "noisy limit": (lambda *a: limited(*a, 0.1), SQUARE, 30, {"constraints": LIMIT, "noisy": True}),
    "mixed": (mixed, MIXED, 30, {}),
    "noisy mixed": (lambda *a: mixed(*a, 0.2), MIXED, 40, {"noisy": True}),
    "fidelities": (two_levels, SQUARE, 12, {"fidelities": LEVELS, "constraints": LIMIT}),
    "noisy fidelities": (lambda *a: two_levels(*a, 0.1), SQUARE, 10, {"fidelities": LEVELS}),
    "ego": (limited, SQUARE, 26, {"method": "ego", "constraints": LIMIT, "stop": {"ei": 1e-9}}),
    "keiego": (valley, SQUARE, 24, {"method": "keiego"}),
    "parof": (two_blocks, CUBE, 60, {"method": "parof"}),
    "tkmars": (bowl, SQUARE, 40, {"method": "tkmars", "replication": "smart"}),
    "spot": (bowl, SQUARE, 40, {"method": "spot", "stop": {"no_progress": 18}}),
    "spo": (mixed, MIXED, 20, {"method": "spo"}),
    "sharpening": (bowl, SQUARE, 30, {"method": "random", "replication": "sharpening"}),
}


def recorded(simulate, space, budget, options):
    optimizer, rows = Optimizer(space, budget, seed=1, **options), []
    while trial := optimizer.ask():
        optimizer.tell(trial, simulate(trial.params, trial))
        rows.append([trial.params, trial.fidelity, trial.seed])
    result = optimizer.result()
    return json.loads(json.dumps([*rows, [result.x, result.fun, result.interval]]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    file = parser.parse_args().file
    known, changed = json.loads(file.read_text()) if file.exists() else {}, False
    warnings.simplefilter("error", DistoptWarning)  # a fallback would hide a broken model
    for name, study in STUDIES.items():
        with threadpool_limits(1):
            rows = recorded(*study)
        before = known.setdefault(name, rows)
        file.write_text(json.dumps(known))
        if rows != before:
            pairs = enumerate(zip(before, rows, strict=False))
            row, (was, now) = next((row, pair) for row, pair in pairs if pair[0] != pair[1])
            print(f"{name}: row {row} was {was}, and is now {now}")
            changed = True
    raise SystemExit(changed)
