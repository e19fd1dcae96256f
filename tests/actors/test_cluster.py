"""A real Ray of several nodes on this machine, with a token, as a user's cluster would have."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pyarrow as pa
import pyarrow.csv
import pytest
import ray
from ray.autoscaler.v2.sdk import get_cluster_resource_state
from ray.cluster_utils import Cluster
from ray.core.generated import autoscaler_pb2

import distopt
from distopt import DistoptError, DistoptWarning, InputError
from distopt.cli import main
from distopt_actors import cluster as connection
from distopt_actors.embedded import environment, quiet_nodes
from distopt_actors.ray_internals import forget_token

LINE = {"x": distopt.Float(0, 1)}
QUICK = {"method": "random", "noisy": False, "progress": False}
MODEL = """
import time

import ray

def simulate(params, workdir):
    from private_maths import square  # imported late, and only the submitter has it

    (workdir / "solver.log").write_text(f"converged in {workdir.parts[-3]}")
    return {"objective": square(params["x"] - 0.3), "node": ray.get_runtime_context().get_node_id()}

class Coarse:
    def __init__(self):
        time.sleep(2)  # long enough for the other pool to spend the whole budget

    def __call__(self, params, workdir):
        return simulate(params, workdir)
"""
STUDY = """
budget = 6
noisy = false
[variables]
x = { low = 0, high = 1 }
[[fidelities]]
name = "coarse"
cost = 0.1
function = "private_model:Coarse"
resources = { mesher = 1 }
[[fidelities]]
name = "fine"
cost = 1
function = "private_model:simulate"
resources = { licence = 1, GPU = 1, memory = 1e6 }
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def site(no_cluster):
    # A short folder, for the sake of Ray's sockets.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, quiet_nodes():
        settings = {"RAY_AUTH_TOKEN": secrets.token_hex(16), "RAY_TMPDIR": folder, "HOME": folder}
        settings["RAY_AUTH_MODE"] = "token"
        settings["GRPC_ENABLE_FORK_SUPPORT"] = "0"  # or the server for ray:// may crash as it forks
        with environment(settings):
            forget_token()
            port, notice_soon = free_port(), {"health_check_period_ms": 500}
            head = {"num_cpus": 0, "ray_client_server_port": port, "_system_config": notice_soon}
            nodes = Cluster(initialize_head=True, head_node_args=head)
            try:
                mesher = nodes.add_node(num_cpus=3, resources={"mesher": 1})
                with environment({"DISTOPT_SCRATCH": f"{folder}/scratch"}):  # as on its own disk
                    licensed = nodes.add_node(num_cpus=1, num_gpus=1, resources={"licence": 1})
                yield SimpleNamespace(
                    nodes=nodes,
                    address=nodes.address,
                    client=f"ray://127.0.0.1:{port}",
                    mesher=mesher,
                    licensed=licensed,
                    folder=folder,
                )
            finally:
                connection.disconnect()
                nodes.shutdown()


@pytest.fixture
def shell(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["distopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        said = "".join(capsys.readouterr())
        assert ended.value.code == 0, said
        return said

    return run


def demand(site):
    """The requests for workers that an autoscaler would see."""
    state = get_cluster_resource_state(ray._raylet.GcsClient(site.address))
    return [(dict(r.request.resources_bundle), r.count) for r in state.pending_resource_requests]


def held_back(folder):
    """A simulator that notes its start, and then waits until it is let go."""

    def simulate(params, seed):
        (folder / f"start-{seed}-{os.getpid()}").touch()
        while not (folder / "go").exists():
            time.sleep(0.05)
        return params["x"]

    return simulate


def starts(folder):
    return [tuple(map(int, path.name.split("-")[1:])) for path in folder.glob("start-*")]


@pytest.mark.parametrize("route", ["address", "client"])
def test_a_study_outlives_its_submitter_and_another_streams_every_row_once(
    site, shell, tmp_path, route
):
    address, laptop = getattr(site, route), tmp_path / "laptop"
    laptop.mkdir()
    (laptop / "private_model.py").write_text(MODEL)
    (laptop / "private_maths.py").write_text("def square(x):\n    return x * x\n")
    (laptop / "beam.toml").write_text(STUDY)
    store = "beam-store" if route == "client" else tmp_path / "store"
    flags = ["--detach", "--name", route, "--store", store, "--address", address]
    command = [sys.executable, "-m", "distopt", "run", "beam.toml", *flags]
    said = subprocess.run(command, cwd=laptop, capture_output=True, text=True)
    assert f"distopt status {route}" in said.stdout + said.stderr and said.returncode == 0
    shutil.rmtree(laptop)

    study = distopt.attach(route, address=address)
    streamed = pa.Table.from_batches(study.stream())
    result = study.result()

    assert streamed.sort_by("trial").equals(result.table)
    assert pa.Table.from_batches(study.stream(3)).equals(streamed.slice(3))
    assert set(result.table["error"].to_pylist()) == {None}
    assert set(result.table["status"].to_pylist()) == {"ok"} and 5 < result.cost <= 6
    assert {(row["fidelity"], row["outputs.node"]) for row in result.table.to_pylist()} == {
        ("coarse", site.mesher.node_id),
        ("fine", site.licensed.node_id),
    }
    assert str(result.store).startswith(site.folder) == (route == "client")  # the head's home
    logs = {log.read_text() for log in result.store.glob("work/*/solver.log")}
    assert logs == {"converged in scratch"}
    assert not list(Path(site.folder).glob("scratch/*/*"))
    assert [status.name for status in distopt.studies(address)] == [route]
    if route == "client":
        shell("export", route, tmp_path / "rows.csv", "--address", address)
        assert pyarrow.csv.read_csv(tmp_path / "rows.csv").num_rows == streamed.num_rows
        shell("report", route, "--output", tmp_path / "report.html", "--address", address)
        assert "budget spent" in (tmp_path / "report.html").read_text()
    else:
        assert "finished (budget spent)" in shell("status", route, "--address", address)
        with pytest.raises(InputError, match=f"Unknown study 'bream'.*Known: {route}"):
            distopt.attach("bream", address=address)
        with pytest.raises(InputError, match="already in use"):
            distopt.submit(abs, LINE, 5, name=route, address=address, store=False)
    study.forget()
    connection.disconnect()


def test_a_coordinator_that_is_killed_takes_its_running_evaluations_back(site, tmp_path, until):
    options = {"workers": 2, "store": tmp_path / "store", "address": site.address, **QUICK}
    study = distopt.submit(held_back(tmp_path), LINE, budget=6, name="long", **options)
    until(lambda: len(starts(tmp_path)) == 2)
    study.resize(3)
    until(lambda: len(starts(tmp_path)) == 3)

    coordinator = ray.get_actor("long", "distopt")
    os.kill(ray.get(coordinator.__ray_call__.remote(lambda _: os.getpid())), signal.SIGKILL)
    until(lambda: study.status().running == 3)
    study.resize(1)
    assert study.status().running == 3
    (tmp_path / "go").touch()
    table = study.result().table

    assert sorted(seed for seed, _ in starts(tmp_path)) == sorted(table["seed"].to_pylist())
    assert table["status"].to_pylist() == ["ok"] * 6
    until(lambda: ray.available_resources().get("CPU") == 4)
    study.forget()


def drain(site, node):
    """As a spot node's notice does, a minute ahead."""
    reason, deadline = autoscaler_pb2.DRAIN_NODE_REASON_PREEMPTION, int(time.time() + 60) * 1000
    assert ray._raylet.GcsClient(site.address).drain_node(node.node_id, reason, "", deadline)[0]


def test_nodes_that_go_do_not_count_against_a_trial_and_none_starts_on_a_draining_one(
    site, tmp_path, until, alive
):
    def join():
        return site.nodes.add_node(num_cpus=1, resources={"spot": 1})

    options = {"resources": {"spot": 1}, "store": tmp_path / "store", **QUICK}
    with pytest.warns(DistoptWarning, match="Waiting up to 600 s for such a node"):
        study = distopt.submit(held_back(tmp_path), LINE, 2, address=site.address, **options)
        until(lambda: study.status().warnings)
    assert [status.state for status in distopt.studies()] == ["starting"]
    node = join()
    # Three ends, one more than a crash is allowed: unannounced, before the deadline, by SIGTERM.
    for count, (notice, graceful) in enumerate([(False, False), (True, True), (False, True)], 1):
        until(lambda: len(starts(tmp_path)) == count)  # noqa: B023
        if notice:
            drain(site, node)
        site.nodes.remove_node(node, allow_graceful=graceful)
        until(lambda: not alive(pid for _, pid in starts(tmp_path)))
        if count == 1:
            until(lambda: "Waiting for a node with 1 CPU and 1 spot" in repr(study.status()))
            until(lambda: ({"CPU": 1, "spot": 1}, 1) in demand(site))
        node = join()

    until(lambda: len(starts(tmp_path)) == 4)
    drain(site, node)
    (tmp_path / "go").touch()
    until(lambda: study.status().evaluations and not alive(pid for _, pid in starts(tmp_path)))
    assert len(starts(tmp_path)) == 4
    last = join()
    result = study.result()

    assert (result.table["status"].to_pylist(), result.cost) == (["ok", "ok"], 2)
    assert len({seed for seed, _ in starts(tmp_path)}) == 2
    study.forget()
    for spot in (node, last):
        site.nodes.remove_node(spot)


def test_a_cheap_level_that_loses_its_last_node_is_not_charged(site, tmp_path, until, monkeypatch):
    monkeypatch.setenv("DISTOPT_PATIENCE", "1")
    node = site.nodes.add_node(num_cpus=1, resources={"spot": 1})
    levels = [
        distopt.Fidelity("coarse", held_back(tmp_path), 0.1, resources={"spot": 1}),
        distopt.Fidelity("fine", len, 1),
    ]
    options = {"store": tmp_path / "store", "noisy": False, "progress": False}
    study = distopt.submit(levels, LINE, budget=4, address=site.address, **options)
    until(lambda: starts(tmp_path))
    site.nodes.remove_node(node)
    result = study.result()

    rows = {(row["fidelity"], row["status"]) for row in result.table.to_pylist()}
    assert (rows, result.cost) == ({("coarse", "discarded"), ("fine", "ok")}, 4)
    assert distopt.load(tmp_path / "store").table.equals(result.table)
    study.forget()


def test_a_study_runs_with_the_workers_that_fit_and_stops_when_its_store_is_told_to(
    site, shell, tmp_path, until
):
    options = {"workers": 3, "resources": {"CPU": 2}, "store": tmp_path / "store", **QUICK}
    with pytest.warns(DistoptWarning, match="room for 1 of the 3 workers, at 2 CPU each"):
        study = distopt.submit(
            held_back(tmp_path), LINE, budget=50, address=site.address, **options
        )
        until(lambda: study.status().running == 1 and study.status().warnings)

    until(lambda: ({"CPU": 2}, 2) in demand(site))

    assert "Stopping once" in shell("stop", tmp_path / "store")
    until(lambda: study.status().state == "stopping")
    (tmp_path / "go").touch()
    result = study.result()
    assert (result.stop_reason, result.table.num_rows, result.cost) == ("stopped by the user", 1, 1)
    study.forget()


def test_minimize_needs_none_of_rays_private_names_and_its_workers_end_with_its_caller(
    site, tmp_path, until, alive
):
    script = f"""
import ctypes, os, pathlib, distopt
from distopt_actors import ray_internals

def gone(name, *_):
    raise AttributeError(name)

ray_internals.resolve_name = ray_internals.patch = gone
ray_internals.HEAD_RESOURCE = "gone"
distopt.studies({site.address!r})  # connects, and disconnects

def simulate(params):
    pathlib.Path(f"start-0-{{os.getpid()}}").touch()
    ctypes.PyDLL(None).sleep(600)
distopt.minimize(simulate, {{"x": distopt.Float(0, 1)}}, 5, address={site.address!r})
"""
    caller = psutil.Popen([sys.executable, "-c", script], cwd=tmp_path)
    try:
        until(lambda: starts(tmp_path) or caller.poll())
    finally:
        caller.kill()
    assert caller.wait() == -signal.SIGKILL
    until(lambda: not alive(pid for _, pid in starts(tmp_path)))


def test_a_resource_that_no_node_gets_is_refused_and_the_users_own_ray_stays_up(site, monkeypatch):
    connection.disconnect()
    ray.init(site.address)
    monkeypatch.setenv("DISTOPT_PATIENCE", "0.1")
    with pytest.raises(DistoptError, match=r"needs 1 CPU and 2 GPU, .* is 3 CPU and 1 GPU"):
        distopt.minimize(len, LINE, 5, resources={"GPU": 2}, store=False)
    assert ray.get(ray.put(1)) == 1


def test_an_address_with_the_same_port_on_another_host_is_refused(site):
    port = site.address.rpartition(":")[2]
    with connection.connect(site.address):
        assert distopt.studies(f"localhost:{port}") == distopt.studies(site.address)
        with pytest.raises(InputError, match="connected to another Ray"):
            distopt.studies(f"127.0.0.2:{port}")


def test_another_version_on_the_cluster_is_named(site, monkeypatch):
    theirs = distopt.__version__
    monkeypatch.setattr("distopt_actors.worker.VERSION", "0.0.1")
    with pytest.raises(DistoptError, match=f"This is distopt 0.0.1, but .* has distopt {theirs}"):
        distopt.submit(len, LINE, 5, address=site.address, store=False)


@pytest.mark.parametrize("form", ["127.0.0.1:{}", "ray://127.0.0.1:{}"])
def test_an_address_where_nothing_answers_is_a_clear_error(no_cluster, monkeypatch, form):
    connection.disconnect()
    monkeypatch.setattr(connection, "ANSWER_WITHIN", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        for port in (free_port(), mute.getsockname()[1]):
            with pytest.raises(DistoptError, match=f"No Ray cluster answers at .*{port}"):
                distopt.attach("beam", address=form.format(port))
