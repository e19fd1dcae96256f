"""The study that chaos.py disturbs: `chaos_study.py FOLDER BUDGET [site]`.

It is noisy and has two fidelities. With `site`, its target runs on a second Ray node, which is
replaced whenever it is lost, and memory is taken for short a little above what is in use now.
Its points are then drawn at random, so that both levels keep running and the faults get the CPU.
"""

import os
import random
import secrets
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import psutil

import distopt
from distopt.proposers import LatinHypercube

COSTS = {"coarse": 0.2, "fine": 1.0}
TIMEOUT = 8  # seconds, of the coarse level
ROOM = 3e9  # bytes of memory, Ray's own included
HOG = "import time; held = [b'x' * 2**26 for _ in range(80)]; time.sleep(2)"
# Like many solvers, it ignores a failed write, and its log then ends at an early iteration.
SOLVER = "echo f = 100; sleep $0; yes | head -c 100000; echo f = $1"


def simulator(folder, level, seconds):
    def simulate(params, seed, workdir):
        with (folder / "starts").open("a") as file:
            file.write(f"{seed} {COSTS[level]} {time.time()}\n")
        with suppress(FileNotFoundError):
            if level == "fine" and (folder / "hog").rename(folder / f"hog-{seed}"):
                subprocess.run([sys.executable, "-c", HOG])
                (folder / f"hog-{seed}").unlink()  # it fitted after all
        bias = 0.2 * params["x"] * (level == "coarse")
        bowl = (params["x"] - 0.3) ** 2 + (params["y"] - 0.3) ** 2
        value = bowl + bias + random.Random(seed).gauss(0, 0.05)
        with (workdir / "log").open("w") as log:
            solver = ["sh", "-c", SOLVER, str(seconds), repr(value)]
            subprocess.run(solver, stdout=log, stderr=subprocess.DEVNULL, start_new_session=True)
        subprocess.Popen(["sleep", "600"], start_new_session=True)  # a solver's leftover
        printed = (workdir / "log").read_text().rpartition("f = ")[2].split()[0]
        return {"objective": float(printed), "truth": value}

    return simulate


class AtRandom:
    def propose(self, state):
        time.sleep(0.2)  # as a fit would, so that faults also come during a proposal
        return state.new(state.rng.random((5, 2)), "random", state.free[-1])


def optimize(folder, budget, seconds=0.6, resources=None, **options):
    coarse, fine = simulator(folder, "coarse", seconds / 2), simulator(folder, "fine", seconds)
    levels = [
        distopt.Fidelity("coarse", coarse, COSTS["coarse"], timeout=TIMEOUT),
        distopt.Fidelity("fine", fine, COSTS["fine"], workers=2, resources=resources),
    ]
    space = {"x": distopt.Float(0, 1), "y": distopt.Float(0, 1)}
    options |= {"noisy": True, "store": folder / "store", "progress": False}
    while True:
        try:
            return distopt.minimize(levels, space, budget, **options)
        except distopt.DistoptError as error:
            if "no space left" not in str(error).lower():
                raise
        (folder / "store" / "ballast").unlink(missing_ok=True)  # as its user would


def on_two_nodes(folder, budget):
    from ray.cluster_utils import Cluster

    from distopt_actors.embedded import quiet_nodes

    memory = psutil.virtual_memory()
    os.environ.update(
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(16),
        RAY_memory_usage_threshold=str(1 - (memory.available - ROOM) / memory.total),
    )
    small = {"object_store_memory": 2**27}
    config = {"health_check_period_ms": 500, "health_check_initial_delay_ms": 0}
    # Or Ray starts a new Python for nearly every working folder that is removed.
    config["idle_worker_killing_time_threshold_ms"] = 60_000
    head = {"num_cpus": 1, "include_dashboard": False, "_system_config": config, **small}
    with quiet_nodes():
        site, node = Cluster(initialize_head=True, head_node_args=head), None
        method = distopt.Method(design=LatinHypercube(0), proposer=AtRandom())
        options = {"resources": {"CPU": 0, "spot": 1}, "address": site.address, "method": method}
        study = ThreadPoolExecutor().submit(optimize, folder, budget, seconds=3, **options)
        while not wait([study], timeout=0.1).done:
            if node is None or node.all_processes["raylet"][0].process.poll() is not None:
                with suppress(Exception):  # Ray raises a bare one for a node killed as it starts
                    node = site.add_node(wait=False, num_cpus=0, resources={"spot": 2}, **small)
        study.result()


if __name__ == "__main__":
    (on_two_nodes if sys.argv[3:] else optimize)(Path(sys.argv[1]), float(sys.argv[2]))
