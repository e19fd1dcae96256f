"""A user's script, with the Ray that starts and stops for it."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import distopt

pytestmark = pytest.mark.ray
SCRIPT = """
import os, pathlib, signal, subprocess, sys, time
import distopt

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN

def simulate(params, seed):
    with open("starts", "a") as file:
        print(seed, file=file)
    time.sleep(0.05)
    for n in range(12):
        try:
            pathlib.Path(f"pass-{n}").touch(exist_ok=False)
            break
        except FileExistsError:
            pass
    else:
        if not os.path.exists("go"):
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            pathlib.Path(f"stuck-{child.pid}").touch()
            child.wait()
    return {"objective": params["x"], "home": os.environ["HOME"], "stranger": stranger()}

def stranger():
    # What Ray says to a caller with no token.
    import grpc, ray

    with grpc.insecure_channel(ray.get_runtime_context().gcs_address) as channel:
        question = channel.unary_unary("/ray.rpc.NodeInfoGcsService/GetAllNodeInfo")
        return question.future(b"").code().name

space = {"x": distopt.Float(0, 1)}
distopt.minimize(simulate, space, budget=30, workers=int(sys.argv[1]), noisy=False, method="random",
                 store="store", progress=False)
"""

# Lists each address that a process of the script sends to, or listens on.
STRACE = [
    "strace",
    "-f",
    "--seccomp-bpf",
    "-qq",
    "-e",
    "trace=connect,bind,listen",
    "-e",
    "signal=none",
]
NODES = """
from ray.cluster_utils import Cluster
from distopt_actors.embedded import quiet_nodes
import ray, time

with quiet_nodes():
    nodes = Cluster(initialize_head=True, head_node_args={"include_dashboard": False})
    nodes.add_node()
    ray.init(nodes.address)
    ray.get(ray.remote(lambda: 1).remote())
ray.shutdown()
nodes.shutdown()
"""


@pytest.fixture
def plain(tmp_path):
    """The environment of a user who has never configured Ray."""
    (home := tmp_path / "home").mkdir()
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return {**kept, "HOME": str(home)}


def addresses(trace):
    """Those sent to, and those listened on. An older Ray also binds just to find a free port."""
    found, bound = set(), {}
    for line in trace.read_text().splitlines():
        if call := re.match(r"(\d+) +(\w+)\((\d+)", line):
            process, name, socket = call.groups()
            named = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', line)
            if name == "bind":
                bound[process, socket] = named
            else:
                found.update(bound.get((process, socket), ["?"]) if name == "listen" else named)
    return found


LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_study_survives_sigterm_and_ctrl_c_and_talks_only_to_this_machine(
    tmp_path, plain, until, alive
):
    (tmp_path / "script.py").write_text(SCRIPT)
    options = {"cwd": tmp_path, "env": plain, "text": True, "stderr": subprocess.PIPE}
    seen = []
    # SIGTERM goes to the script alone, as from `kill`. A terminal sends Ctrl-C to its whole group.
    for workers, send, number, code in [
        (2, os.kill, signal.SIGTERM, 143),
        (1, os.killpg, signal.SIGINT, -signal.SIGINT),
    ]:
        command = [sys.executable, "script.py", str(workers)]
        script = subprocess.Popen(command, start_new_session=True, **options)
        try:
            stuck = len(seen) + workers
            until(lambda: len(list(tmp_path.glob("stuck-*"))) == stuck or script.poll())  # noqa: B023
            seen = list(tmp_path.glob("stuck-*"))
            family = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
            send(script.pid, number)
            said = script.communicate(timeout=120)[1]
        finally:
            script.kill()
        assert script.returncode == code, said
        assert "12 evaluations" in said and "To resume" in said
        assert not alive(path.name.removeprefix("stuck-") for path in seen)
        until(lambda: not alive(family), 30)  # noqa: B023
    before = distopt.load(tmp_path / "store")
    assert (before.table.num_rows, before.stop_reason) == (12, "interrupted")

    (tmp_path / "go").touch()
    command = [*STRACE, "-o", "trace", sys.executable, "script.py", "1"]
    with tempfile.TemporaryDirectory(dir="/tmp") as temporary:  # a short path
        options["env"] = plain | {"TMPDIR": temporary, "RAY_AUTH_MODE": "disabled"}
        last = subprocess.run(command, stdout=subprocess.PIPE, check=True, **options)
        assert [path.name for path in Path(temporary).rglob("*")] == ["ray"]

    assert (last.stdout, last.stderr) == ("", "")
    assert {"127.0.0.1"} <= addresses(tmp_path / "trace") <= LOOPBACK
    assert not list((tmp_path / "home").iterdir())
    table = distopt.load(tmp_path / "store").table
    assert set(table["outputs.home"].to_pylist()) == {plain["HOME"]}
    assert set(table["outputs.stranger"].to_pylist()) == {"UNAUTHENTICATED"}
    starts = [int(seed) for seed in (tmp_path / "starts").read_text().split()]
    assert set(starts) == set(table["seed"].to_pylist()) and table.num_rows == 30
    assert len(starts) == 30 + 2 + 1
    assert all(starts.count(seed) == 1 for seed in before.table["seed"].to_pylist())


def test_the_clusters_of_these_tests_talk_only_to_this_machine(tmp_path, plain):
    command = [*STRACE, "-o", "trace", sys.executable, "-c", NODES]
    subprocess.run(command, cwd=tmp_path, env=plain, check=True)
    assert {"127.0.0.1"} <= addresses(tmp_path / "trace") <= LOOPBACK
