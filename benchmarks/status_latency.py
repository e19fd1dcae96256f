"""How quickly `Study.status()` answers while the coordinator fits a model of 1,000 points.

The study starts from 1,000 earlier runs and has a simulator that returns at once, so the
optimizer never rests. Beside it: a call to an idle Ray actor on the same cluster.
"""

import time
import warnings

import numpy as np
import pyarrow as pa
import ray

import distopt

NAMES = [f"x{i}" for i in range(6)]


def simulate(params):
    return sum(np.sin(5 * params[name]) + (params[name] - 0.3) ** 2 for name in NAMES)


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def main():
    warnings.simplefilter("ignore", distopt.DistoptWarning)
    columns = dict(zip(NAMES, np.random.default_rng(0).random((6, 1000)), strict=True))
    earlier = pa.table({**columns, "objective": simulate(columns)})
    space = dict.fromkeys(NAMES, distopt.Float(0, 1))
    study = distopt.submit(simulate, space, 10**6, initial=earlier, store=False, address="local")
    idle = ray.remote(num_cpus=0)(type("Idle", (), {})).remote()
    ray.get(idle.__ray_ready__.remote())
    ours, bare, deadline = [], [], time.monotonic() + 30
    while time.monotonic() < deadline:
        ours.append(seconds(study.status))
        bare.append(seconds(lambda: ray.get(idle.__ray_ready__.remote())))
        time.sleep(0.05)
    print(f"{study.status().evaluations} proposals in 30 s; {len(ours)} calls; milliseconds:")
    for name, times in (("status", ours), ("idle actor", bare)):
        median, high, worst = np.percentile(times, [50, 99, 100]) * 1000
        print(f"  {name:11} median {median:5.1f}   99% {high:5.1f}   worst {worst:5.1f}")
    study.forget()


if __name__ == "__main__":
    main()
