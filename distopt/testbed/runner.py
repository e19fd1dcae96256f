"""Runs one method on one test problem, in this process."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopt.errors import whole
from distopt.methods import Method
from distopt.optimizer import Optimizer
from distopt.result import Result
from distopt.testbed.benchmark import Benchmark
from distopt.testbed.catalogue import problem as problem_named
from distopt.trials.trial import Trial
from distopt.util.arrays import Array


@dataclass(frozen=True)
class Run:
    regret: float  # the true regret of the answer, `result.x`; infinite if there is none
    curve: Array  # after each result: the true regret of the point with the best sample mean
    costs: Array  # after each result: what the finished trials have cost
    seconds: float  # CPU time
    result: Result


def run(
    problem: Benchmark | str,
    method: Method | str = "auto",
    *,
    budget: float,
    seed: int = 0,
    workers: int = 1,
    **options: Any,
) -> Run:
    """With several `workers`, that many trials are pending, and they finish in random order.
    Other options go to `Optimizer`, and override the problem's own."""
    case = problem if isinstance(problem, Benchmark) else problem_named(problem)
    workers, started = whole("workers", workers, least=1), time.process_time()
    options = {"store": False, **case.options, **options}
    optimizer = Optimizer(case.space, budget, seed=seed, method=method, **options)
    history, rng = optimizer.engine.history, np.random.default_rng(seed)
    seen = history.at_target
    pending: list[Trial] = []
    curve, costs = [], []
    while True:
        while len(pending) < workers and (trial := optimizer.ask()) is not None:
            pending.append(trial)
        if not pending:
            break
        trial = pending.pop(rng.integers(len(pending)))
        optimizer.tell(trial, case.simulate(trial.params, trial.seed, trial.fidelity))
        best = seen.best()
        curve.append(case.regret(None if best is None else history.points[seen.points[best]]))
        costs.append(trial.cost or 0.0)
    result = optimizer.result()
    seconds = time.process_time() - started
    return Run(case.regret(result.x), np.array(curve), np.cumsum(costs), seconds, result)
