"""Several objectives: the share of the best known front's hypervolume that a study misses.

    python benchmarks/fronts.py [PART ...] [--seeds 5] [--problems a,b]

peers     beside random search and Optuna's GP sampler
speed     the mean CPU time of a proposal, beside that sampler's at four stages of the same study
pending   with 8 trials pending, which come back in a random order
noise     with noise of 5% of the front's range; also how often the members' intervals cover
levels    with a cheap level, at a tenth of the cost, that is off in place and in value

Each study is a row of benchmarks/results/fronts.jsonl, and one that is there is not run again.
The problems are pymoo's. The best known front of each comes from 30,000 runs of NSGA-II.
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
    "zdt3": ({"n_var": 6}, 60),
    "dtlz2": ({"n_var": 6, "n_obj": 3}, 60),
}
PARTS = {
    "peers": ["default", "random", "optuna_gp"],
    "speed": ["speed"],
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

        found = []
        algorithm = NSGA2(pop_size=200, eliminate_duplicates=False)
        minimize(
            self.problem,
            algorithm,
            ("n_gen", 150),
            seed=0,
            callback=lambda a: found.append(a.opt.get("F")[a.opt.get("feas")]),
        )
        F = moocore.filter_dominated(np.vstack(found))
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
    optimizer, pending = (
        distopt.Optimizer(task.space, task.budget, seed=seed, store=False, **options),
        [],
    )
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
    missing = task.missing([member.x for member in front])
    return {"missing": missing, "covered": sum(covered), "intervals": len(covered)}


def optuna_for(task, seed):
    """A study, and a function that runs so many more trials of it."""
    import optuna

    def objective(trial):
        outputs = task.outputs({name: trial.suggest_float(name, 0, 1) for name in task.space})
        for name in task.constraints:
            trial.set_constraint(name, outputs[name])
        return [outputs[name] for name in task.objectives]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    study = optuna.create_study(directions=["minimize"] * len(task.objectives), sampler=sampler)
    return study, lambda trials: study.optimize(objective, n_trials=trials)


def optuna_gp(task, variant, seed):
    study, run = optuna_for(task, seed)
    run(task.budget)
    return {"missing": task.missing([trial.params for trial in study.trials])}


def speed(task, variant, seed):
    """Optuna is given our points. Its second proposal counts, which starts from a recent fit."""
    options = {"objective": task.objectives, "constraints": task.constraints, "noisy": False}
    optimizer = distopt.Optimizer(task.space, task.budget, seed=seed, store=False, **options)
    (study, run), own, peer = optuna_for(task, seed), [], []
    for count in range(1, task.budget + 1):
        began, trial = time.process_time(), optimizer.ask()
        own += [time.process_time() - began] * (trial.reason == "front")
        optimizer.tell(trial, task.outputs(trial.params))
        study.enqueue_trial(trial.params)
        run(1)
        if count in [int(task.budget * share) for share in (0.35, 0.5, 0.7, 0.9)]:
            run(1)
            began = time.process_time()
            run(1)
            peer.append(time.process_time() - began)
    return {"own": np.mean(own), "peer": np.mean(peer)}


def measured(name, variant, seed):
    measure = {"optuna_gp": optuna_gp, "speed": speed}.get(variant, ours)
    key = {"problem": name, "variant": variant, "seed": seed}
    return remembered(key, lambda: measure(task_of(name), variant, seed))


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
    if variant == "speed":
        own, peer = (np.mean([row[key] for row in rows]) for key in ("own", "peer"))
        return f"{own * 1e3:.0f} ms against {peer * 1e3:.0f}: {peer / own:.1f} times as fast"
    text = f"{geometric_mean([row['missing'] for row in rows]):.3f}"
    if variant in PARTS["noise"]:
        covered, intervals = (sum(row[key] for row in rows) for key in ("covered", "intervals"))
        return f"{text}, {covered / max(intervals, 1):.0%} of {intervals} cover"
    return text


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
            seeds = arguments.peer_seeds if variant in ("optuna_gp", "speed") else arguments.seeds
            rows = [measured(name, variant, seed) for seed in range(seeds)]
            cells.append(cell(variant, rows) if rows else "-")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
