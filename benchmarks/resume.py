"""How long a large store takes to resume, and how that grows.

Writes journals of 10,000 and 100,000 rows of 6 variables. Then, in a fresh process each, it
opens one as the coordinator does and brings an optimizer to where the study stood. Beside it,
Optuna loads the same trials from its JournalStorage, if it is installed.

A study of this size has many workers, whose records share writes; `--per-write 1` is the worst
case, in which every trial and every result was written alone. Last comes a store of 1,000 runs
that each returned a curve of 10,000 numbers: resumed, resumed with a limit on that curve, and
opened by `distopt.load`, which also builds the table. `--per-write` with no number runs only that.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

import distopt
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial

NAMES = [f"x{i}" for i in range(6)]


def optimizer(constraints=None):
    space = dict.fromkeys(NAMES, distopt.Float(0, 1))
    return distopt.Optimizer(space, 10**6, noisy=False, constraints=constraints, store=False)


def write(folder, rows, per_write, curve=0):
    store = Store(folder)
    store.begin(optimizer().engine, "first", {}, seed_given=False)
    points, now = np.random.default_rng(0).random((rows, 6)).tolist(), time.time()
    for first in range(0, rows, per_write):
        ids = range(first, min(first + per_write, rows))
        params = {i: dict(zip(NAMES, points[i], strict=True)) for i in ids}
        trials = [Trial(i, i, params[i], "default", 10**9 + i, 1.0, "random") for i in ids]
        store.append([trial_record(trial) for trial in trials], durable=False)
        values = {i: {"objective": sum(points[i])} for i in ids}
        for i in ids if curve else ():
            values[i]["curve"] = np.linspace(0, points[i][0], curve)
        outcomes = {i: Outcome("ok", values[i], None, now + i, now + i + 1, "node:1") for i in ids}
        store.append([outcome_record(*pair) for pair in outcomes.items()], durable=False)
    store.close()
    return points


def optuna_storage(folder):
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    return JournalStorage(JournalFileBackend(str(folder / "optuna.log")))


def write_optuna(folder, points):
    import os
    from unittest.mock import patch

    import optuna

    optuna.logging.disable_default_handler()
    ranges = dict.fromkeys(NAMES, optuna.distributions.FloatDistribution(0, 1))
    study = optuna.create_study(storage=optuna_storage(folder), study_name="study")
    with patch.object(os, "fsync"):
        for point in points:
            params = dict(zip(NAMES, point, strict=True))
            trial = optuna.trial.create_trial(params=params, distributions=ranges, value=sum(point))
            study.add_trial(trial)


def measure(folder, which):
    study = optimizer({"curve": (None, 0.5)} if which == "curves, with a limit" else None)
    load = distopt.load  # which imports what it needs
    if which == "Optuna":
        import optuna
    memory = psutil.Process().memory_info().rss
    began, cpu = time.perf_counter(), time.process_time()
    if which == "Optuna":
        loaded = optuna.load_study(storage=optuna_storage(folder), study_name="study")
        rows = len(loaded.get_trials(deepcopy=False))
    elif which == "curves, loaded":
        rows = load(folder).table.num_rows
    else:
        Store(folder).begin(study.engine, "second", {}, seed_given=False)
        rows = len(study.engine.history.outcomes)
    seconds = time.perf_counter() - began, time.process_time() - cpu
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    print("{:24}{:8}{:8.2f}{:8.2f}{:7.0f}".format(which, rows, *seconds, (peak - memory) / 2**20))


def in_fresh_process(folder, which):
    subprocess.run([sys.executable, __file__, "--measure", folder, which], check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-write", type=int, nargs="*", default=[4, 1])
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(Path(options.measure[0]), options.measure[1])
    cases = [(f"distopt, {n} per write", n) for n in options.per_write]
    if cases and not options.no_peer and find_spec("optuna"):
        cases.append(("Optuna", 1))
    print(f"{'':24}{'rows':>8}{'wall s':>8}{'CPU s':>8}{'MB':>7}", flush=True)
    for which, per_write in cases:
        for rows in (10_000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                points = write(Path(folder), rows, per_write)
                if which == "Optuna":
                    write_optuna(Path(folder), points)
                in_fresh_process(folder, which)
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), 1000, 1, curve=10_000)
        for which in ("curves, loaded", "curves", "curves, with a limit"):
            in_fresh_process(folder, which)
    return None


if __name__ == "__main__":
    main()
