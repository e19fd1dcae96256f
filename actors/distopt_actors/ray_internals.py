"""Every use of a name that Ray does not promise to keep. Check these at each new Ray.

Each is looked up when it is used. A study on a cluster does without any that this Ray lacks. The
embedded Ray does not start without those that keep it to this machine.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any
from unittest.mock import DEFAULT, patch

import ray

from distopt.errors import DistoptError

HEAD_RESOURCE = "node:__internal_head__"  # which only the head node has

_CONSTANTS, _NODE = "ray._private.ray_constants", "ray._private.node.Node"
_CHANGED = ImportError, AttributeError, TypeError  # a name is gone, or is called in another way


@contextmanager
def loopback_nodes() -> Iterator[None]:
    """The nodes that start within this block listen on loopback, and lack three processes.

    Even with the dashboard and usage statistics off, Ray's API server asks the cloud providers'
    metadata addresses where it is. No option stops that, so the server is not started. Nor are
    the autoscaler and the relay of logs, which have nothing to do here and take a second to load.
    """
    vital = {f"{_CONSTANTS}.ENABLE_RAY_CLUSTER": False, f"{_NODE}.start_api_server": DEFAULT}
    idle = dict.fromkeys([f"{_NODE}.start_monitor", f"{_NODE}.start_log_monitor"], DEFAULT)
    with _patched(vital) as missing, _patched(idle):
        if missing:
            raise DistoptError(
                f"Ray {ray.__version__} has no {missing[0]}, so it cannot be kept from contacting "
                "other machines. Install an older Ray or a newer distopt-ray, or start Ray "
                "yourself and give its address."
            )
        yield


@contextmanager
def quiet_driver() -> Iterator[None]:
    """Ray would answer SIGTERM with a stack dump and an abort, and print of each dead worker,
    which the table tells of."""
    handler = f"{_CONSTANTS}.RAY_DISABLE_FAILURE_SIGNAL_HANDLER"
    with _patched({handler: True, "ray._private.worker.listen_error_messages": DEFAULT}):
        yield


@contextmanager
def no_uv_environment() -> Iterator[None]:
    """Under `uv run`, Ray would copy the working folder, stores and all, and install there."""
    with _patched({f"{_CONSTANTS}.RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}):
        yield


def forget_token() -> None:
    """Ray reads its token and RAY_AUTH_MODE once, and the next cluster will have others."""
    with suppress(*_CHANGED):
        resolve_name("ray._raylet:Config").initialize("")
    with suppress(*_CHANGED):
        resolve_name("ray._raylet:AuthenticationTokenLoader").instance().reset_cache()


def client_connection() -> Any:
    """This process's connection through ray://, if it has one."""
    with suppress(*_CHANGED):
        client = resolve_name("ray.util.client:ray")
        return client.get_context().client_worker if client.is_connected() else None
    return None


def client_address() -> str | None:
    with suppress(*_CHANGED):
        return f"ray://{client_connection()._conn_str}"
    return None


def draining_nodes() -> set[str]:
    return set(_ask_state("get_draining_nodes"))


def memory_threshold() -> float | None:
    """That of the memory monitor, if it was set for the whole cluster."""
    return _ask_state("get_system_config").get("memory_usage_threshold")


def _ask_state(question: str) -> dict[str, Any]:
    if client_connection() is None:
        with suppress(*_CHANGED):
            return dict(getattr(resolve_name("ray._private.state:state"), question)())
    return {}


@contextmanager
def _patched(values: dict[str, object]) -> Iterator[list[str]]:
    """Gives the names that this Ray lacks. DEFAULT stands for a function that does nothing."""
    missing = []
    with ExitStack() as stack:
        for name, value in values.items():
            try:
                stack.enter_context(patch(name, value))
            except _CHANGED:
                missing.append(name)
        yield missing
