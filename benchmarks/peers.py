"""Runs the peers, with their default settings, and records their regrets in results/peers.csv.

Needs the `benchmarks` extra. Runs that the file already holds are skipped: delete it to start over.
Each peer answers with the best value that it saw within the budget.
"""

import contextlib
import csv
import warnings
from pathlib import Path

import numpy as np
from suites import PROBLEMS
from threadpoolctl import threadpool_limits

TABLE = Path(__file__).with_name("results") / "peers.csv"


def random(f, low, high, budget, seed, noisy):
    for x in np.random.default_rng(seed).uniform(low, high, (budget, len(low))):
        f(x)


def optuna_with(sampler, f, low, high, budget):
    import optuna

    def objective(trial):
        return f([trial.suggest_float(f"x{i}", low[i], high[i]) for i in range(len(low))])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def optuna_tpe(f, low, high, budget, seed, noisy):
    from optuna.samplers import TPESampler

    optuna_with(TPESampler(seed=seed), f, low, high, budget)


def optuna_gp(f, low, high, budget, seed, noisy):
    import torch
    from optuna.samplers import GPSampler

    torch.set_num_threads(1)
    optuna_with(GPSampler(seed=seed, deterministic_objective=not noisy), f, low, high, budget)


def egobox(f, low, high, budget, seed, noisy):
    from egobox import Egor

    design = 2 * len(low) + 2
    Egor(np.column_stack([low, high]).tolist(), n_doe=design).minimize(
        lambda X: np.array([[f(x)] for x in X]), max_iters=budget - design, seed=seed
    )


def pysot(f, low, high, budget, seed, noisy):
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    class Box(OptimizationProblem):
        def eval(self, x):
            return f(x)

    np.random.seed(seed)  # noqa: NPY002 (pySOT draws from the global generator)
    box, dim = Box(), len(low)
    box.dim, box.lb, box.ub = dim, low, high
    box.int_var, box.cont_var = np.array([]), np.arange(dim)
    controller = SerialController(box.eval)
    controller.strategy = DYCORSStrategy(
        budget, box, SymmetricLatinHypercube(dim, 2 * dim + 2), RBFInterpolant(dim, low, high)
    )
    controller.run()


SEEDS = {random: 10, optuna_tpe: 10, pysot: 10, egobox: 3, optuna_gp: 3}  # the last two are slow


def regret_of(peer, name, seed):
    benchmark, budget = PROBLEMS[name]
    low, high = np.array([(v.low, v.high) for v in benchmark.space.values()], dtype=float).T
    seen = []

    def f(x):
        params = dict(zip(benchmark.space, map(float, x), strict=True))
        seen.append((benchmark.simulate(params, 10_000 * seed + len(seen))["objective"], params))
        return seen[-1][0]

    # A peer that breaks down midway keeps what it had found. egobox's panics are no Exception.
    with contextlib.suppress(BaseException) if peer is egobox else contextlib.nullcontext():
        peer(f, low, high, budget, seed, bool(benchmark.noise))
    return benchmark.regret(min(seen[:budget], key=lambda run: run[0])[1])


def recorded():
    """The regrets, by problem and then by peer."""
    regrets = {}
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        regrets.setdefault(row["problem"], {}).setdefault(row["peer"], []).append(
            float(row["regret"])
        )
    return regrets


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not TABLE.exists():
        TABLE.write_text("problem,peer,seed,regret\n")
    done = recorded()
    with TABLE.open("a", buffering=1) as table, threadpool_limits(1):
        for peer, seeds in SEEDS.items():
            for name in PROBLEMS:
                for seed in range(len(done.get(name, {}).get(peer.__name__, [])), seeds):
                    table.write(
                        f"{name},{peer.__name__},{seed},{regret_of(peer, name, seed):.4g}\n"
                    )
