"""Kills a study's processes at random moments, and checks that nothing is lost or paid for twice.

Each study is noisy, has two fidelities, and runs from a script on an embedded Ray. The victim of
a SIGKILL is a worker, the coordinator, the script, or everything at once. A script that has died
is started again, until its study is done. After each study:

- every result that was in the journal at any kill is still there, unchanged;
- no trial was started again after the attempt whose result was recorded;
- the trials ever started cost no more than the budget, and the budget was used;
- no process is left.
"""

import argparse
import os
import random
import secrets
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

VICTIMS = ("worker", "coordinator", "driver", "everything")
COSTS = {"coarse": 0.2, "fine": 1.0}
MARK = "CHAOS_STUDY"


def drive(folder, budget):
    import distopt

    def simulator(level, seconds):
        def simulate(params, seed):
            with (folder / "starts").open("a") as file:
                file.write(f"{seed} {level} {time.time()} {os.getpid()}\n")
            subprocess.run(["sleep", str(seconds)], start_new_session=True)
            subprocess.Popen(["sleep", "600"], start_new_session=True)  # a solver's leftover
            bias = 0.2 * params["x"] * (level == "coarse")
            bowl = (params["x"] - 0.3) ** 2 + (params["y"] - 0.3) ** 2
            return bowl + bias + random.Random(seed).gauss(0, 0.05)

        return simulate

    levels = [
        distopt.Fidelity("coarse", simulator("coarse", 0.1), COSTS["coarse"]),
        distopt.Fidelity("fine", simulator("fine", 0.4), COSTS["fine"], workers=2),
    ]
    space = {"x": distopt.Float(0, 1), "y": distopt.Float(0, 1)}
    distopt.minimize(levels, space, budget, noisy=True, store=folder / "store", progress=False)


class Chaos:
    """One study, and what is done to it."""

    def __init__(self, folder, budget, rng):
        self.folder, self.budget, self.rng = folder, budget, rng
        self.mark = secrets.token_hex(8)
        self.recorded = {}
        self.driver = None
        (folder / "starts").touch()

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(MARK) == self.mark:
                    found.append(process)
        return found

    def starts(self):
        lines = (self.folder / "starts").read_text().splitlines()
        return [(int(s), level, float(t), int(p)) for s, level, t, p in map(str.split, lines)]

    def is_running(self):
        """Starts the script if it has been killed."""
        if self.driver is None or self.driver.poll() == -9:
            command = [sys.executable, __file__, "--drive", self.folder, f"--budget={self.budget}"]
            self.driver = psutil.Popen(command, env={**os.environ, MARK: self.mark})
        assert self.driver.poll() in (None, 0), "The study ended in an error."
        return self.driver.poll() is None

    def strike(self, victim):
        """Returns whether the kill landed; it does not if the study ends first."""
        self.is_running()
        known = len(self.starts())
        if self.rng.random() < 0.8:  # else it may well come during a start or a recovery
            while len(self.starts()) == known and self.is_running():
                time.sleep(0.05)
        time.sleep(self.rng.uniform(0, 0.8))
        while self.is_running():
            if targets := self.targets(victim):
                self.note_results()
                for process in targets:
                    with suppress(psutil.Error):
                        process.kill()
                if victim in ("driver", "everything"):
                    self.driver.wait()
                    self.require_no_process()
                self.note_results()
                return True
            time.sleep(0.1)
        return False

    def targets(self, victim):
        found = []
        with suppress(psutil.Error):
            family = self.driver.children(recursive=True)
            if victim in ("driver", "everything"):
                # A simulator's own processes are left for distopt to end.
                rays = [process for process in family if process.name() != "sleep"]
                return [self.driver, *(rays if victim == "everything" else [])]
            found = [p for p in family if "".join(p.cmdline()).startswith(f"ray::{victim.title()}")]
        return found and [self.rng.choice(found)]

    def note_results(self):
        from distopt.store.reading import Stored

        stored = Stored.read(self.folder / "store")
        now = {i: (stored.trials[i], outcome) for i, outcome in stored.outcomes.items()}
        assert self.recorded.items() <= now.items(), "A recorded result was lost or changed."
        self.recorded = now

    def require_no_process(self):
        deadline = time.monotonic() + 120
        while left := self.processes():
            assert time.monotonic() < deadline, f"Processes are left: {left}"
            time.sleep(0.2)

    def finish(self):
        while self.is_running():
            time.sleep(0.2)
        self.require_no_process()
        self.note_results()
        starts = self.starts()
        ended = {trial.seed: outcome.finished for trial, outcome in self.recorded.values()}
        assert all(when <= ended[seed] for seed, _, when, _ in starts), "A result was run again."
        cost = sum(COSTS[level] for _, level in {start[:2] for start in starts})
        paid = sum(trial.cost for trial, _ in self.recorded.values())
        assert cost - 1e-9 <= paid <= self.budget + 1e-9, "The budget was exceeded."
        assert paid > self.budget - 1, "The budget was not used."
        statuses = Counter(outcome.status for _, outcome in self.recorded.values())
        assert set(statuses) <= {"ok", "lost"}, f"A kill was taken for a failure: {statuses}"
        return statuses + Counter({"interrupted attempts": len(starts) - statuses["ok"]})


def campaign(kills, seed, budget):
    rng, tally = random.Random(seed), Counter()
    plan = [VICTIMS[i % len(VICTIMS)] for i in range(kills)]
    rng.shuffle(plan)
    while plan:
        with tempfile.TemporaryDirectory() as folder:
            chaos = Chaos(Path(folder), budget, rng)
            try:
                while plan and chaos.strike(plan[-1]):
                    tally[f"kills of {plan.pop()}"] += 1
                tally += chaos.finish() + Counter(studies=1)
            finally:
                for process in chaos.processes():
                    with suppress(psutil.Error):
                        process.kill()
        print(dict(sorted(tally.items())), flush=True)
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=float, default=50)
    parser.add_argument("--drive", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.drive:
        drive(options.drive, options.budget)
    else:
        campaign(options.kills, options.seed, options.budget)
        print("Every check held.")
