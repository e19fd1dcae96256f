"""CPU time of an ask and a tell, refits included, beside Optuna's GP sampler.

On the airfoil it is the mean over a whole study, less the simulator's own time. On Hartmann 6, both
start from random earlier runs, take a few steps to warm up, and are then timed on one thread. Ours
refits only now and then, so it is timed over enough steps to include its share of the refits.
"""

import time
import warnings

import numpy as np
import optuna
import pyarrow as pa
import torch
from design_peers import Simulator, default, optuna_gp
from design_problems import problem as design_problem
from threadpoolctl import threadpool_limits

from distopt import Optimizer
from distopt.testbed import problem

HARTMANN = problem("hartmann6")


def ours(runs):
    table = pa.Table.from_pylist([{**x, "objective": HARTMANN.value(x)} for x in runs])
    optimizer = Optimizer(HARTMANN.space, 10_000, seed=0, noisy=False, initial=table, store=False)
    return lambda: optimizer.tell(trial := optimizer.ask(), HARTMANN.value(trial.params))


def optunas(runs):
    space = dict.fromkeys(HARTMANN.space, optuna.distributions.FloatDistribution(0, 1))
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    for x in runs:
        study.add_trial(optuna.create_trial(params=x, distributions=space, value=HARTMANN.value(x)))
    return lambda: study.tell(trial := study.ask(space), HARTMANN.value(trial.params))


def seconds(start, points, warm_up, steps):
    X = np.random.default_rng(0).random((points - warm_up - steps // 2, 6))
    step = start([dict(zip(HARTMANN.space, x.tolist(), strict=True)) for x in X])
    for _ in range(warm_up):
        step()
    started = time.process_time()
    for _ in range(steps):
        step()
    return (time.process_time() - started) / steps


def on_airfoil(method):
    airfoil = design_problem("airfoil")
    simulator, started = Simulator(airfoil, airfoil.budget, 0), time.process_time()
    method(simulator, 0)
    return (time.process_time() - started - simulator.seconds) / airfoil.budget


def show(case, own, peer):
    print(f"| {case} | {own * 1000:.0f} ms | {peer * 1000:.0f} ms | {peer / own:.1f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    torch.set_num_threads(1)
    print("| Study | distopt | Optuna's GP sampler | Times faster |\n|---|---|---|---|")
    with threadpool_limits(1):
        show("Airfoil", on_airfoil(default), on_airfoil(optuna_gp))
        for points, steps in [(100, 30), (300, 12), (1000, 4)]:
            own, peer = seconds(ours, points, 4, 70), seconds(optunas, points, 2, steps)
            show(f"Hartmann 6, {points} points", own, peer)
