"""Every use of a name that Ray does not promise to keep. Check these at each new Ray."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import ray.util.client
from ray._private import ray_constants
from ray._private.node import Node
from ray._private.state import state
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
from ray.experimental.internal_kv import _internal_kv_get

HEAD_RESOURCE = "node:__internal_head__"  # which only the head node has

_client: Any = ray.util.client.ray


@contextmanager
def loopback_nodes() -> Iterator[None]:
    """The nodes that start within this block listen on loopback, and lack three processes.

    Even with the dashboard and usage statistics off, Ray's API server asks the cloud providers'
    metadata addresses where it is. No option stops that, so the server is not started. Nor are
    the autoscaler and the relay of logs, which have nothing to do here and take a second to load.
    """
    with ExitStack() as stack:
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        for process in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(patch.object(Node, process))
        yield


@contextmanager
def quiet_driver() -> Iterator[None]:
    """Ray would answer SIGTERM with a stack dump and an abort, and print of each dead worker,
    which the table tells of."""
    with (
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        patch("ray._private.worker.listen_error_messages"),
    ):
        yield


@contextmanager
def no_uv_environment() -> Iterator[None]:
    """Under `uv run`, Ray would copy the working folder, stores and all, and install there."""
    with patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        yield


def forget_token() -> None:
    """Ray reads its token once, and the next cluster will have another."""
    AuthenticationTokenLoader.instance().reset_cache()


def client_connection() -> object | None:
    """This process's connection through ray://, if it has one."""
    return _client.get_context().client_worker if _client.is_connected() else None


def client_address() -> str:
    return f"ray://{_client.get_context().client_worker._conn_str}"


def autoscaler_node_types() -> list[Mapping[str, float]] | None:
    """The resources of each kind of node that an autoscaler may add, if it has told them."""
    if (config := state.get_cluster_config()) is None:
        return None
    return [group.resources for group in config.node_group_configs if group.max_count]


def older_autoscaler_is_active() -> bool:
    return b"Pending:" in (_internal_kv_get(b"__autoscaling_status_legacy") or b"")
