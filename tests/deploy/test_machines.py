import os
import socket
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import grpc
import psutil
import pytest

import distopt

SCRIPT = Path(__file__).parents[2] / "deploy/machines/node.sh"
STUDY = """
budget = 2
[variables]
x = { low = 0, high = 1 }
[simulator]
command = 'echo {{ x }} > /dev/null; echo "$MACHINE"'
shell = true
resources = { licence = 1 }
"""
# Ports that the system chooses, so that other tests' Ray may run beside this one.
SMALL = [
    *("--num-cpus=1", "--object-store-memory=100000000"),
    *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
]
# One harmless call for each kind of gRPC server that a node has.
QUESTIONS = [
    "NodeInfoGcsService/GetAllNodeInfo",
    "NodeManagerService/GetSystemConfig",
    "ObjectManagerService/Pull",
    "CoreWorkerService/GetCoreWorkerStats",
    "RayletDriver/ClusterInfo",
    "ReporterService/HealthCheck",
]


@pytest.fixture
def env(tmp_path):
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks which cloud it is on
    return {name: value for name, value in os.environ.items() if not name.startswith("RAY_")} | {
        "HOME": str(tmp_path),
        "PATH": f"{Path(__file__).parent}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps Ray on 127.0.0.1, also on Linux
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def node(log, env, *arguments):
    with log.open("w") as file:
        process = subprocess.Popen([SCRIPT, *arguments, *SMALL], env=env, stdout=file, stderr=file)
    try:
        while "Ray runtime started" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.1)
        yield psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


def listening_ports(*nodes):
    ports = set()
    for process in (child for node in nodes for child in node.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            ports |= {c.laddr.port for c in process.net_connections("tcp") if c.status == "LISTEN"}
    return ports


def answers_without_token(port):
    try:
        with closing(HTTPConnection("127.0.0.1", port)) as web:
            web.request("GET", "/metrics")
            return {web.getresponse().status}
    except (HTTPException, ConnectionResetError):
        pass  # it speaks gRPC
    codes = set()
    with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
        for question in QUESTIONS:
            codes.add(channel.unary_unary(f"/ray.rpc.{question}").future(b"").code().name)
    return codes - {"UNIMPLEMENTED"}


@pytest.mark.ray
def test_a_head_and_a_worker_run_a_study_only_for_whoever_has_the_token(env, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    port = free_port()
    address = f"127.0.0.1:{port}"

    def run(store, **more):
        command = ["distopt", "run", "study.toml", "--address", address, "--store", store]
        return subprocess.run(command, cwd=tmp_path, env=env | more, capture_output=True, text=True)

    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))  # a short path
        env["RAY_TMPDIR"] = scratch
        head = [f"--port={port}", f"--ray-client-server-port={free_port()}"]
        worker = [address, '--resources={"licence": 1}']
        nodes = [
            stack.enter_context(node(tmp_path / "head.log", env | {"MACHINE": "1"}, "head", *head)),
            stack.enter_context(node(tmp_path / "worker.log", env | {"MACHINE": "2"}, *worker)),
        ]
        answers = {port: answers_without_token(port) for port in listening_ports(*nodes)}
        (private,) = Path(scratch).glob("distopt-*")
        assert stat.S_IMODE(private.stat().st_mode) == 0o700 and any(private.rglob("raylet.out"))
        del env["RAY_TMPDIR"]
        owner = run(tmp_path / "store")
        stranger = run(tmp_path / "other", RAY_AUTH_TOKEN="0" * 64)

    assert owner.returncode == 0, owner.stderr
    assert distopt.load(tmp_path / "store").table["objective"].to_pylist() == [2, 2]
    assert stranger.returncode != 0
    assert "token" in stranger.stderr
    assert port in answers and len(answers) >= 6
    assert all(said in ({401}, {"UNAUTHENTICATED"}) for said in answers.values()), answers
    assert stat.S_IMODE((tmp_path / ".ray/auth_token").stat().st_mode) == 0o600


def test_a_worker_without_a_token_is_told_where_to_get_it(env):
    done = subprocess.run([SCRIPT, "127.0.0.1:9"], env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Copy it from the head" in done.stderr
