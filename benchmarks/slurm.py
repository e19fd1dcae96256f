"""Runs deploy/slurm/study.sbatch on a real Slurm, and checks that no result is lost or run twice.

It starts a private Slurm of two nodes, both on this machine, and ends it afterwards. Needs root and
`apt-get install slurm-wlm openmpi-bin`. To run only some: `python benchmarks/slurm.py mpi gpus`.
Slurm wants an IPv4 address besides 127.0.0.1; with no network, `ip addr add 127.0.0.2/8 dev lo`.
"""

import os
import shlex
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

import distopt

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = ROOT / "deploy/slurm/study.sbatch"
CONFIGURATION = """
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
GresTypes=gpu
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port=16818 CPUs=4 RealMemory=8000 Gres=gpu:2
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port=16819 CPUs=4 RealMemory=8000 Gres=gpu:2
PartitionName=all Nodes=ALL Default=YES
"""
# A run notes its start, then waits for as long as the file `hold` is there.
STUDY = """
budget = 12
method = "random"
noisy = false
[variables]
x = {{ low = 0, high = 1 }}
[simulator]
command = '''echo {{{{ seed }}}} $SLURMD_NODENAME:$CUDA_VISIBLE_DEVICES >> {folder}/starts
    while [ -e {folder}/hold ] && [ $(wc -l < {folder}/starts) -gt {free} ]; do sleep 0.2; done
    {solver}'''
shell = true
workers = {workers}
resources = {{ {resources} }}
"""


def output(*command):
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def until(condition, what, seconds=280):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.5)


@contextmanager
def daemon(folder, *command):
    with (folder / "daemons.log").open("a") as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def private_slurm(folder):
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1]")  # files stand in for GPUs
    for device in ("gpu0", "gpu1"):
        (folder / device).touch()
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks which cloud it is on
    os.environ.update(
        SLURM_CONF=str(folder / "slurm.conf"),
        HOME=str(folder),
        PATH=f"{ROOT}/tests/deploy/bin:{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",  # keeps Ray on 127.0.0.1, also on Linux
    )
    output("mungekey", "--keyfile", folder / "munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        munge = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(daemon(folder, *munge))
        until((folder / "munge.socket").exists, "munge")
        for command in ("slurmctld -D", "slurmd -D -N n1", "slurmd -D -N n2"):
            stack.enter_context(daemon(folder, *command.split()))
        until(lambda: output("sinfo", "-h", "-o", "%t %D") == "idle 2", "the nodes", 60)
        yield


class Job:
    """A study that finishes `free` runs, and then hangs in each worker until it is released."""

    def __init__(
        self, folder, *options, workers=2, resources="", solver="echo {{ x }}", script=SCRIPT
    ):
        folder.mkdir()
        self.folder, self.workers, self.free = folder, workers, 4
        self.resources, self.solver = resources, solver
        (folder / "study.toml").write_text(STUDY.format(**vars(self)))
        (folder / "starts").touch()
        (folder / "hold").touch()
        options = ["--parsable", "--cpus-per-task=2", f"--chdir={folder}", *options]
        self.id = output("sbatch", *options, script, "study.toml", "store")

    def starts(self):
        return [line.split() for line in (self.folder / "starts").read_text().splitlines()]

    def state(self, may_fail=False):
        state = output("squeue", "-h", "--states=all", "-j", self.id, "-O", "State")
        assert may_fail or state != "FAILED", f"The job failed: see {self.folder}."
        return state

    def log(self):
        return " ".join((self.folder / f"slurm-{self.id}.out").read_text().split())

    def await_failure(self, cause):
        until(lambda: self.state(may_fail=True) == "FAILED", "the job to fail")
        assert cause in self.log() and not self.starts(), self.log()
        return f"refused with {cause!r}"

    def await_hang(self):
        hanging = self.free + self.workers
        until(lambda: self.state() and len(self.starts()) >= hanging, "the runs to start")

    def await_requeue(self):
        until(lambda: self.state() == "PENDING", "the requeue")
        return set(distopt.load(self.folder / "store").table["seed"].to_pylist())

    def finish(self, recorded=()):
        """`recorded` are the seeds of the results from before an interruption."""
        (self.folder / "hold").unlink()
        until(lambda: self.state() == "COMPLETED", "the end of the job")
        statuses = distopt.load(self.folder / "store").table["status"].to_pylist()
        counts = Counter(int(seed) for seed, _ in self.starts())
        assert statuses == ["ok"] * 12 and len(counts) == 12, (statuses, counts)
        assert all(counts[seed] == 1 for seed in recorded), "A recorded result was run again."
        until(lambda: not self.processes(), "the job's processes to end", 30)
        return f"12 results from {counts.total()} starts, no process left"

    def processes(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("SLURM_JOB_ID") == self.id
            and process.info["environ"].get("SLURM_CONF") == os.environ["SLURM_CONF"]
        ]


def two_nodes(folder):
    job = Job(folder, "--nodes=2", workers=4)
    job.await_hang()
    assert {node for _, node in job.starts()} == {"n1:", "n2:"}
    return job.finish()


def shared_node(folder):
    """The second job must outlive the first one's clean-up."""
    jobs = [Job(folder.with_suffix(f".{n}"), "--nodelist=n1") for n in (1, 2)]
    for job in jobs:
        job.await_hang()
    return "; ".join(job.finish() for job in jobs)


def requeue(folder):
    """As on preemption: Slurm signals every process at once."""
    job = Job(folder)
    job.await_hang()
    output("scontrol", "requeue", job.id)
    recorded = job.await_requeue()
    return f"{len(recorded)} kept, then {job.finish(recorded)}"


def wall_time(folder):
    job = Job(folder, "--time=30")
    job.await_hang()
    output("scontrol", "update", f"JobId={job.id}", "EndTime=now+150")
    recorded = job.await_requeue()
    assert "The wall time is near" in job.log()
    output("scontrol", "update", f"JobId={job.id}", "TimeLimit=30")
    return f"{len(recorded)} kept, then {job.finish(recorded)}"


def mpi(folder):
    """Each rank prints a line, so the value is the number of ranks on the worker's own node."""
    options = "--allow-run-as-root --mca oob_tcp_if_include lo"
    rank = "sh -c 'echo $SLURMD_NODENAME'"
    solver = f"X={{{{ x }}}} mpirun {options} -np 2 {rank} | grep -c $SLURMD_NODENAME"
    job = Job(folder, "--nodes=2", resources="CPU = 2, licence = 1", solver=solver)
    job.await_hang()
    said = job.finish()
    assert set(distopt.load(folder / "store").table["objective"].to_pylist()) == {2}
    return said


def gpus(folder):
    job = Job(folder, "--nodes=2", "--gpus=4", workers=4, resources="GPU = 1")
    job.await_hang()
    assert {place for _, place in job.starts()} == {"n1:0", "n1:1", "n2:0", "n2:1"}
    return job.finish()


def memory(folder):
    job = Job(folder, "--mem=2G", resources="memory = 10e9")
    return job.await_failure("the most that a node has is 2 CPU and 2 GiB")


def export_none(folder):
    bare = Job(folder.with_suffix(".bare"), "--export=NONE")
    refusal = bare.await_failure("distopt is not on this job's PATH")
    names = ("PATH", "PYTHONPATH", "HOME", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")
    setup = "".join(f"export {name}={shlex.quote(os.environ.get(name, ''))}\n" for name in names)
    script = folder.with_suffix(".sbatch")
    script.write_text(SCRIPT.read_text().replace("set -euo", f"{setup}set -euo"))
    job = Job(folder, "--export=NONE", "--nodes=2", script=script)
    job.await_hang()
    return f"{refusal}; with the environment set in the script, {job.finish()}"


if __name__ == "__main__":
    every = two_nodes, shared_node, requeue, wall_time, mpi, gpus, memory, export_none
    scenarios = {scenario.__name__: scenario for scenario in every}
    root = Path(tempfile.mkdtemp(prefix="slurm-"))
    with private_slurm(root):
        print(f"{output('sbatch', '--version')}; logs in {root}", flush=True)
        try:
            for name in sys.argv[1:] or scenarios:
                print(f"{name}: {scenarios[name](root / name)}", flush=True)
        finally:
            output("scancel", "--partition=all")
            until(lambda: not output("squeue", "-h"), "the jobs to end", 60)
