"""Several objectives: the share of the best known front's hypervolume that a study misses.

    python benchmarks/fronts.py [peers] [pending] [noise] [levels] [--seeds 5] [--problems a,b]

peers     beside random search and Optuna's GP sampler, with the CPU time of a proposal
pending   with 8 trials pending, which come back in a random order
noise     with noise of 5% of the front's range; also how often the members' intervals cover
levels    with a cheap level, at a tenth of the cost, that is off in place and in value

Each study is a row of benchmarks/results/fronts.jsonl, and one that is there is not run again.
The problems are pymoo's. The best known front of each comes from 60,000 runs of NSGA-II.
"""

import argparse
import json
import time
import warnings
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from pymoo.problems import get_problem
from seeded import geometric_mean

import distopt

ROWS = Path(__file__).parent / "results" / "fronts.jsonl"
PROBLEMS = {  # pymoo's arguments, and the budget
    "welded_beam": ({}, 60),
    "carside": ({}, 60),
    "truss2d": ({}, 40),
    "osy": ({}, 60),
    "kursawe": ({}, 60),
    "zdt3": ({"n_var": 6}, 60),
    "dtlz2": ({"n_var": 6, "n_obj": 3}, 60),
}
PARTS = {
    "peers": ["default", "random", "optuna_gp"],
    "pending": ["default", "pending"],
    "noise": ["noisy", "noisy_unrepeated", "common_seeds"],
    "levels": ["default", "levels"],
}


class Task:
    """A problem on the unit cube, with its objectives scaled so that its front goes from 0 to 1."""

    def __init__(self, name):
        self.problem, self.budget = get_problem(name, **PROBLEMS[name][0]), PROBLEMS[name][1]
        self.space = {f"x{i}": distopt.Float(0, 1) for i in range(self.problem.n_var)}
        self.objectives = [f"f{i}" for i in range(self.problem.n_obj)]
        self.constraints = {f"c{i}": (None, 0) for i in range(self.problem.n_ieq_constr)}
        self.best = remembered({"problem": name}, self.best_known)

    def best_known(self):
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.optimize import minimize

        F = minimize(self.problem, NSGA2(pop_size=400), ("n_gen", 150), seed=0).F
        ideal, span = F.min(axis=0), np.ptp(F, axis=0)
        return {"ideal": list(ideal), "span": list(span), "volume": volume((F - ideal) / span)}

    def outputs(self, params, off=0.0):
        u = np.array([params[name] for name in self.space])
        moved = u + 0.03 * off * np.sin(np.pi * u)
        x = self.problem.xl + moved * (self.problem.xu - self.problem.xl)
        F, G = self.problem.evaluate(x, return_values_of=["F", "G"])
        F = (F - self.best["ideal"]) / self.best["span"] * (1 - 0.2 * off) + off * 0.1 * (1 + u[0])
        return dict(zip([*self.objectives, *self.constraints], map(float, [*F, *G]), strict=True))

    def missing(self, points):
        runs = [
            run for run in map(self.outputs, points) if all(run[c] <= 0 for c in self.constraints)
        ]
        found = volume([[run[name] for name in self.objectives] for run in runs]) if runs else 0
        return max(1 - found / self.best["volume"], 1e-3)


def volume(Y):
    return float(moocore.hypervolume(np.array(Y), ref=[1.1] * len(Y[0])))


def ours(task, variant, seed):
    noisy, rng = variant in PARTS["noise"], np.random.default_rng(seed)
    options = {
        "random": {"method": "random"},
        "noisy_unrepeated": {"replication": "none"},
        "common_seeds": {"common_seeds": True},
        "levels": {"fidelities": {"cheap": 0.1, "exact": 1}},
    }.get(variant, {})
    options |= {"objective": task.objectives, "constraints": task.constraints, "noisy": noisy}
    optimizer, pending = distopt.Optimizer(task.space, task.budget, seed=seed, **options), []
    while True:
        while len(pending) < (8 if variant == "pending" else 1) and (trial := optimizer.ask()):
            pending.append(trial)
        if not pending:
            break
        trial = pending.pop(rng.integers(len(pending)))
        outputs = task.outputs(trial.params, off=trial.fidelity == "cheap")
        # Half of the noise's variance belongs to the seed alone.
        of_seed = np.random.default_rng(trial.seed)
        for name in task.objectives * noisy:
            outputs[name] += 0.05 * (of_seed.normal() + rng.normal()) / 2**0.5
        optimizer.tell(trial, outputs)
    front = optimizer.result().front
    covered = [
        member.intervals[name][0] <= task.outputs(member.x)[name] <= member.intervals[name][1]
        for member in front
        for name in task.objectives
    ]
    return [member.x for member in front], {"covered": sum(covered), "intervals": len(covered)}


def optuna_gp(task, seed):
    import optuna

    def objective(trial):
        outputs = task.outputs({name: trial.suggest_float(name, 0, 1) for name in task.space})
        trial.set_user_attr("limits", [outputs[name] for name in task.constraints])
        return [outputs[name] for name in task.objectives]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["limits"]) if task.constraints else None
    sampler = optuna.samplers.GPSampler(
        seed=seed, deterministic_objective=True, constraints_func=limits
    )
    study = optuna.create_study(directions=["minimize"] * len(task.objectives), sampler=sampler)
    study.optimize(objective, n_trials=task.budget)
    return [trial.params for trial in study.trials], {}


def measured(name, variant, seed):
    def measure():
        task = task_of(name)
        if variant == "optuna_gp":
            import torch  # noqa: F401  (so that its import is not timed)
        began = time.process_time()
        points, more = (
            optuna_gp(task, seed) if variant == "optuna_gp" else ours(task, variant, seed)
        )
        seconds = (time.process_time() - began) / task.budget
        return {"missing": task.missing(points), "seconds": seconds, **more}

    return remembered({"problem": name, "variant": variant, "seed": seed}, measure)


task_of = cache(Task)


def remembered(key, make):
    ROWS.parent.mkdir(exist_ok=True)
    for row in map(json.loads, ROWS.read_text().splitlines() if ROWS.exists() else []):
        if row["key"] == key:
            return row
    row = {"key": key, **make()}
    with ROWS.open("a") as file:
        print(json.dumps(row), file=file)
    return row


def cell(variant, rows):
    text = f"{geometric_mean([row['missing'] for row in rows]):.3f}"
    if variant in PARTS["noise"]:
        covered, intervals = (sum(row[key] for row in rows) for key in ("covered", "intervals"))
        return f"{text}, {covered / max(intervals, 1):.0%} of {intervals} cover"
    seconds = np.mean([row["seconds"] for row in rows])
    return text + f" ({seconds * 1e3:.0f} ms)" * (variant in ("default", "optuna_gp"))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-seeds", type=int, default=1, help="for Optuna, which is slow")
    parser.add_argument("--problems", default=",".join(PROBLEMS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    variants = list(dict.fromkeys(v for part in arguments.parts or PARTS for v in PARTS[part]))
    print("| Problem |", " | ".join(variants), "|\n|" + "---|" * (len(variants) + 1))
    for name in arguments.problems.split(","):
        cells = []
        for variant in variants:
            seeds = arguments.peer_seeds if variant == "optuna_gp" else arguments.seeds
            rows = [measured(name, variant, seed) for seed in range(seeds)]
            cells.append(cell(variant, rows) if rows else "-")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
