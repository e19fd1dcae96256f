"""Ray's own autoscaler, whose fake provider starts the nodes on this machine."""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import ray
from ray.autoscaler._private.fake_multi_node import node_provider

import distopt
from distopt_actors import cluster, pool
from distopt_actors.embedded import environment
from distopt_actors.ray_internals import forget_token

HEAD = node_provider.FAKE_HEAD_NODE_ID
UNUSED_LISTS = """initialization_commands setup_commands head_setup_commands worker_setup_commands
head_start_ray_commands worker_start_ray_commands cluster_synced_files rsync_exclude rsync_filter"""


def configuration(address):
    solver = {"CPU": 1, "object_store_memory": 10**8}
    return {
        "cluster_name": "fake_multinode",
        "provider": {
            "type": "external",  # by its module, since the wheel lacks the provider's defaults
            "module": f"{node_provider.__name__}.FakeMultiNodeProvider",
            "gcs_address": address,
            "head_node_id": HEAD,
            "launch_multiple": True,
            "use_node_id_as_ip": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
        },
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "solver": {"resources": solver, "node_config": {}, "min_workers": 0, "max_workers": 2},
        },
        "max_workers": 2,
        "upscaling_speed": 1.0,
        "idle_timeout_minutes": 0.1,
        "file_mounts_sync_continuously": False,
        **{name: {} for name in ("auth", "docker", "file_mounts")},
        **{name: [] for name in UNUSED_LISTS.split()},
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def address(no_cluster, until, monkeypatch):
    """Of a head with no other node yet."""
    # Or this driver swaps 127.0.0.1 for the machine's outer address, where the head is not.
    monkeypatch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
    port, token = free_port(), {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}
    # A short folder, for the sake of Ray's sockets.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as name:
        home = Path(name)
        (home / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks which cloud it is on
        (home / "cluster.json").write_text(json.dumps(configuration(f"127.0.0.1:{port}")))
        env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        env |= token | {
            "HOME": name,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps Ray on 127.0.0.1, also on Linux
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            "RAY_FAKE_CLUSTER": "1",
            "RAY_enable_autoscaler_v2": "1",
            "RAY_CLOUD_INSTANCE_ID": HEAD,
            "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD,
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        }
        command = [
            *(Path(sys.executable).with_name("ray"), "start", "--head", "--block", "--num-cpus=0"),
            *(f"--port={port}", f"--ray-client-server-port={free_port()}", f"--temp-dir={home}"),
            *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
            *("--disable-usage-stats", "--include-dashboard=false"),
            *("--object-store-memory=100000000", f"--autoscaling-config={home}/cluster.json"),
        ]
        head = psutil.Popen(command, env=env, stdout=subprocess.DEVNULL)
        try:
            until(lambda: (home / "ray_current_cluster").exists() or head.poll())
            with environment(token):
                forget_token()
                yield f"127.0.0.1:{port}"
        finally:
            cluster.disconnect()
            for process in [head, *head.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            head.wait()


@pytest.mark.filterwarnings("ignore::distopt.DistoptWarning")  # of the wait, if it is long
def test_nodes_come_for_a_study_go_while_their_workers_rest_and_come_back(address, tmp_path, until):
    class InPairs:
        def propose(self, state):
            if len(state.history.trials) % 2 or not state.history.pending:
                return state.new(state.rng.random((5, 1)), "one of a pair")
            return None

    def simulate(params):
        for number in range(6):
            with suppress(FileExistsError):
                (tmp_path / f"start-{number}").touch(exist_ok=False)
                break
        while number > 1 and not (tmp_path / f"go-{number}").exists():  # the design goes at once
            time.sleep(0.05)
        return params["x"]

    def solvers():
        return sum(node["Alive"] for node in ray.nodes()) - 1

    method = distopt.Method(design=distopt.proposers.LatinHypercube(size=2), proposer=InPairs())
    options = {"method": method, "noisy": False, "store": False, "progress": False}
    space = {"x": distopt.Float(0, 1)}
    study = distopt.submit(simulate, space, 6, workers=2, address=address, **options)
    coordinator = ray.get_actor(study.name, "distopt")
    ray.get(coordinator.__ray_call__.remote(lambda _: setattr(pool, "RELEASE_AFTER", 1)))
    until((tmp_path / "start-3").exists)
    assert solvers() == 2

    (tmp_path / "go-2").touch()
    until(lambda: solvers() == 1)
    assert "1 worker rests" in repr(study.status())

    (tmp_path / "go-3").touch()
    until((tmp_path / "start-5").exists)
    assert solvers() == 2
    for number in (4, 5):
        (tmp_path / f"go-{number}").touch()
    assert study.result().table["status"].to_pylist() == ["ok"] * 6
