"""How well the coordinator feeds its workers, beside a bare loop over Ray actors and Ray Tune.

busy: 8 workers, a simulator that sleeps 0.5 s, 6 variables, the default method, 300 evaluations.
      The share of the workers' time spent in the simulator, from the first start to the last end.
rate: a simulator that returns at once, method="random", with a store. Evaluations a second,
      counted once every worker is up.

All run on one embedded Ray. The rows of Ray Tune need `pip install "ray[tune]" optuna torch`.
"""

import argparse
import os
import tempfile
import time
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import ray

import distopt
from distopt_actors import cluster

NAMES = [f"x{i}" for i in range(6)]


def simulator(seconds):
    def simulate(params):
        if seconds:
            time.sleep(seconds)
        x = [params[name] for name in NAMES]
        return sum((a - 0.3) ** 2 + 5 * (b - a * a) ** 2 for a, b in pairwise(x))

    return simulate


def timed(simulate, params):
    """What the table of distopt records, for the others."""
    started, value = time.time(), simulate(params)
    return {"objective": value, "started": started, "finished": time.time(), "worker": os.getpid()}


def with_distopt(simulate, workers, budget, method):
    space = dict.fromkeys(NAMES, distopt.Float(0, 1))
    with tempfile.TemporaryDirectory() as store:
        options = {"workers": workers, "method": method, "store": store, "progress": False}
        rows = distopt.minimize(simulate, space, budget, seed=0, **options).table.to_pylist()
    return [{**row, **{k: row[k].timestamp() for k in ("started", "finished")}} for row in rows]


def with_bare_loop(simulate, workers, budget):
    @ray.remote(num_cpus=0)
    class Worker:
        def run(self, params):
            return timed(simulate, params)

    rng, rows = np.random.default_rng(0), []

    def start(actor):
        return actor.run.remote(dict(zip(NAMES, rng.random(6).tolist(), strict=True)))

    actors = [Worker.remote() for _ in range(workers)]
    ray.get([actor.__ray_ready__.remote() for actor in actors])
    running = {start(actor): actor for actor in actors}
    while running:
        [done], _ = ray.wait(list(running))
        actor = running.pop(done)
        rows.append(ray.get(done))
        if len(rows) + len(running) < budget:
            running[start(actor)] = actor
    return rows


def with_tune(simulate, workers, budget, sampler):
    import optuna
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    optuna.logging.disable_default_handler()
    search = OptunaSearch(sampler=getattr(optuna.samplers, sampler)(seed=0))
    goal = {"metric": "objective", "mode": "min", "search_alg": search, "num_samples": budget}
    with tempfile.TemporaryDirectory() as folder:
        results = tune.Tuner(
            tune.with_resources(lambda params: timed(simulate, params), {"cpu": 0.01}),
            param_space={name: tune.uniform(0, 1) for name in NAMES},
            tune_config=tune.TuneConfig(**goal, max_concurrent_trials=workers, reuse_actors=True),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()
        return [result.metrics for result in results]


def busy_share(rows, workers, since=None):
    """From the start of the first run, or from `since`, to the end of the last."""
    since = since or min(row["started"] for row in rows)
    worked = sum(max(row["finished"] - max(row["started"], since), 0) for row in rows)
    return worked / (workers * (max(row["finished"] for row in rows) - since))


def last_arrival(rows, workers):
    """distopt starts on its first worker, while the bare loop waits for all of them."""
    firsts = {}
    for row in sorted(rows, key=lambda row: row["started"]):
        firsts.setdefault(row["worker"], row["started"])
    return max(list(firsts.values())[:workers])


def rate(rows, workers):
    all_up = last_arrival(rows, workers)
    counted = [row["finished"] for row in rows if row["started"] >= all_up]
    return len(counted) / (max(counted) - all_up)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", nargs="?", choices=["busy", "rate"])
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--no-peer", action="store_true", help="leave out Ray Tune")
    options = parser.parse_args()
    workers = options.workers
    tune = not options.no_peer and all(map(find_spec, ["optuna", "tensorboardX", "fsspec"]))
    samplers = ["TPESampler", *["GPSampler"] * bool(find_spec("torch"))] * tune

    with cluster.connect(cluster.EMBEDDED):
        if options.measure != "rate":
            common = simulator(0.5), workers, 300
            print(f"Busy share of {workers} workers, 0.5 s simulator, 300 evaluations")
            rows = with_distopt(*common, "auto")
            whole, later = (
                busy_share(rows, workers, t) for t in (None, last_arrival(rows, workers))
            )
            print(f"  distopt    {whole:.1%}, and {later:.1%} once all workers are up")
            print(f"  bare loop  {busy_share(with_bare_loop(*common), workers):.1%}")
            for name in samplers:
                print(f"  Ray Tune   {busy_share(with_tune(*common, name), workers):.1%} ({name})")
        if options.measure != "busy":
            common = simulator(0), workers
            print(f"Evaluations a second, {workers} workers, instant simulator")
            ours = rate(with_distopt(*common, 10_000, "random"), workers)
            bare = rate(with_bare_loop(*common, 10_000), workers)
            print(f"  distopt    {ours:.0f} ({ours / bare:.0%} of the bare loop)")
            print(f"  bare loop  {bare:.0f}")
            if tune:
                print(f"  Ray Tune   {rate(with_tune(*common, 200, 'RandomSampler'), workers):.0f}")


if __name__ == "__main__":
    main()
