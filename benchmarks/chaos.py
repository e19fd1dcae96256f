"""Brings faults on studies at random moments, and checks that nothing is lost, wrong or paid twice.

    unshare --map-root-user --mount python benchmarks/chaos.py

The study is chaos_study.py. If its script has died, it is started again. The checks:

- every result that was in the journal at any fault is still there, unchanged, and is right;
- no fault is recorded as a failure or a timeout, and only a run that took the memory is blamed;
- no trial was started again after the attempt whose result was recorded;
- the trials ever started cost no more than the budget, and the budget was used;
- no process is left.

Each fault appends a row to results/chaos.csv, and so does each study once all checks have held.
"""

import argparse
import csv
import math
import os
import random
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

VICTIMS = ("worker", "coordinator", "driver", "everything")  # of a SIGKILL
# Of 50 faults. Those that take long to recover from are rarer.
MIX = {"worker": 12, "coordinator": 4, "driver": 1, "everything": 1, "node": 5, "memory": 6}
MIX |= {"pause": 5, "full scratch": 14, "full store": 2}
PAUSE = 10  # seconds, which is longer than the study's timeout
MARK = "CHAOS_STUDY"
HERE = Path(__file__).parent


class Chaos:
    """One study, and what is done to it. `site` gives it two nodes, and small disks."""

    def __init__(self, folder, budget, rng, site):
        self.folder, self.budget, self.rng, self.site = folder, budget, rng, site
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

    def kill_all(self):
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()
        self.require_no_process()

    def starts(self):
        lines = (self.folder / "starts").read_text().splitlines()
        return [(int(seed), float(cost), float(t)) for seed, cost, t in map(str.split, lines)]

    def is_running(self):
        """Starts the script if it has been killed."""
        if self.driver is None or self.driver.poll() == -9:
            command = [sys.executable, HERE / "chaos_study.py", self.folder, str(self.budget)]
            env = {**os.environ, MARK: self.mark}
            if self.site:
                env |= {"DISTOPT_SCRATCH": self.folder / "scratch", "RAY_TMPDIR": self.folder}
            self.driver = psutil.Popen([*command, *["site"] * self.site], env=env)
        assert self.driver.poll() in (None, 0), "The study ended in an error."
        return self.driver.poll() is None

    def wait(self, condition):
        """Returns whether it came to hold before the study ended."""
        deadline = time.monotonic() + 240
        while self.is_running() and not condition():
            assert time.monotonic() < deadline, "The study hangs."
            time.sleep(0.25)
        return self.is_running()

    def strike(self, fault):
        """Returns whether the fault landed; it does not if the study ends first."""
        known = len(self.starts())
        least = 1 if fault == "node" else 0  # the cost of the target, whose runs are there
        # A kill may well come during a start or a recovery.
        if fault not in VICTIMS or self.rng.random() < 0.8:
            self.wait(lambda: any(cost >= least for _, cost, _ in self.starts()[known:]))
        time.sleep(self.rng.uniform(0, 1.5 if self.site else 0.5))
        self.note_results()
        others = {"memory": self.take_memory, "pause": self.pause}
        others |= {"full scratch": self.fill_scratch, "full store": self.fill_store}
        landed = self.is_running() and (others[fault]() if fault in others else self.kill(fault))
        self.note_results()
        return landed

    def kill(self, victim):
        targets = []
        if not self.wait(lambda: targets.extend(self.targets(victim)) or targets):
            return False
        for process in targets:
            with suppress(psutil.Error):
                process.kill()
        if victim in ("driver", "everything"):
            self.driver.wait()
            self.require_no_process()
        return True

    def targets(self, victim):
        family = {}
        with suppress(psutil.Error):
            for process in self.driver.children(recursive=True):
                with suppress(psutil.Error):  # a lost node leaves zombies
                    family[process] = " ".join(process.cmdline())
        if victim in ("driver", "everything"):
            # A simulator's own processes are left for distopt to end.
            rays = [p for p, line in family.items() if not line.startswith(("sh ", "sleep "))]
            return [self.driver, *(rays if victim == "everything" else [])]
        title = r"\S*/raylet .*spot," if victim == "node" else f"ray::{victim.title()}"
        found = [process for process, line in family.items() if re.match(title, line)]
        return found and [self.rng.choice(found)]

    def take_memory(self):
        """The next run at the target starts a child that takes too much."""
        before = set(self.folder.glob("hog-*"))
        (self.folder / "hog").touch()
        if not self.wait(lambda: set(self.folder.glob("hog-*")) - before):
            return False
        (hog,) = set(self.folder.glob("hog-*")) - before
        self.wait(lambda: not hog.exists() or self.has_ended(int(hog.name[4:])))
        return hog.exists() or (self.is_running() and self.take_memory())

    def has_ended(self, seed):
        self.note_results()
        return any(trial.seed == seed for trial, _ in self.recorded.values())

    def pause(self):
        for coordinator in self.targets("coordinator"):
            coordinator.suspend()
            time.sleep(PAUSE)
            coordinator.resume()
            return True
        return False

    def fill_scratch(self):
        fill(ballast := self.folder / "scratch" / "ballast")
        os.truncate(ballast, ballast.stat().st_size - self.rng.choice([0, 80_000]))
        time.sleep(self.rng.uniform(1, 3))
        ballast.unlink()
        return True

    def fill_store(self):
        """Until the study has stopped for it. Room that it frees meanwhile is taken too."""
        fill(ballast := self.folder / "store" / "ballast")
        landed = self.wait(lambda: not ballast.exists() or fill(ballast, "r+b"))
        ballast.unlink(missing_ok=True)
        return landed

    def note_results(self):
        from distopt.store.reading import Stored

        stored = Stored.read(self.folder / "store")
        now = {i: (stored.trials[i], outcome) for i, outcome in stored.outcomes.items()}
        assert self.recorded.items() <= now.items(), "A recorded result was lost or changed."
        self.recorded = now
        for trial, outcome in now.values():
            if outcome.status == "ok":
                assert outcome.outputs["objective"] == outcome.outputs["truth"], "A wrong result."
            else:
                took_memory = (self.folder / f"hog-{trial.seed}").exists()
                cause = "Out of memory" if took_memory else "The worker"  # killed three times
                assert outcome.status == "lost" and outcome.error.startswith(cause), outcome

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
        assert all(when <= ended[seed] for seed, _, when in starts), "A result was run again."
        cost = sum(cost for _, cost in {start[:2] for start in starts})
        paid = sum(trial.cost for trial, _ in self.recorded.values())
        assert cost - 1e-9 <= paid <= self.budget + 1e-9, "The budget was exceeded."
        assert paid > self.budget - 1, "The budget was not used."


def fill(ballast, mode="wb"):
    with suppress(OSError), ballast.open(mode, buffering=0) as file:
        file.seek(0, os.SEEK_END)
        while True:
            file.write(bytes(2**20))


def campaign(plan, budget, rng, site=False, note=lambda *row: None, deadline=math.inf):
    """Brings on the faults of `plan`, over as many studies as that takes. Returns their counts."""
    plan, tally = list(plan), Counter()
    while plan and time.monotonic() < deadline:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for disk in (folder / "scratch", folder / "store") if site else ():
                disk.mkdir()
                subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "none", disk], check=True)
                stack.callback(subprocess.run, ["umount", disk])
            chaos = Chaos(folder, budget, rng, site)
            stack.callback(chaos.kill_all)
            try:
                while plan and time.monotonic() < deadline and chaos.is_running():
                    if chaos.strike(plan[0]):
                        note(plan[0], chaos)
                        tally[plan.pop(0)] += 1
                chaos.finish()
            except AssertionError as error:
                with suppress(shutil.Error):  # Ray's sockets cannot be copied
                    shutil.copytree(folder, kept := f"{folder}-failed", symlinks=True)
                error.add_note(f"The study's files are kept in {kept}.")
                raise
            note("checked", chaos)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=float, default=200)
    parser.add_argument("--minutes", type=float, default=math.inf, help="then no new fault comes")
    parser.add_argument("--rows", type=Path, default=HERE / "results" / "chaos.csv")
    options = parser.parse_args()
    rng, plan = random.Random(options.seed), []
    while len(plan) < options.faults:
        plan += rng.sample(list(MIX), sum(MIX.values()), counts=MIX.values())
    with options.rows.open("a+", newline="", buffering=1) as file:
        file.seek(0)
        rows, writer = list(csv.DictReader(file)), csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(["study", "event", "results", "lost", "attempts"])

        def note(event, chaos):
            lost = sum(outcome.status == "lost" for _, outcome in chaos.recorded.values())
            writer.writerow([chaos.mark[:6], event, len(chaos.recorded), lost, len(chaos.starts())])

        # A fault counts only once its study has passed the last checks.
        checked = {row["study"] for row in rows if row["event"] == "checked"}
        done = Counter(r["event"] for r in rows if r["study"] in checked and r["event"] in MIX)
        deadline = time.monotonic() + 60 * options.minutes
        done += campaign(
            plan[done.total() : options.faults], options.budget, rng, True, note, deadline
        )
    print(f"Every check held, in {done.total()} faults: {dict(done)}")


if __name__ == "__main__":
    main()
