"""A Ray on this machine alone, which prints nothing and contacts nothing."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import Any

import ray

from distopt.simulators.shipping.copies import CACHE_VARIABLE
from distopt_actors import ray_internals

# A study sends only its simulators through the object store. Ray's default is 30% of the memory,
# which it then warns about in any container.
OBJECT_STORE_BYTES = 2**30
LONGEST_TMPDIR = 24  # characters; in a longer one the paths of Ray's sockets would be too long
_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this means 127.0.0.1 on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
}
_DEFAULTS = {
    # Simulators run as they would by hand: at the usual priority, and seeing the GPUs.
    "RAY_worker_niceness": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    # The workers' guardians watch the memory. Ray's monitor would kill the coordinator first, and
    # 0, which turns it off, is how a user turns off both.
    "RAY_memory_monitor_refresh_ms": str(2 * 10**9),
    # These only feed the dashboard.
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
}


@contextmanager
def environment(settings: dict[str, str]) -> Iterator[None]:
    """Unlike `patch.dict`, leaves alone what other threads set in the meantime."""
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def quiet_nodes() -> Iterator[None]:
    """The Ray nodes that start within this block listen on loopback, and call nobody."""
    defaults = {name: value for name, value in _DEFAULTS.items() if name not in os.environ}
    with environment({**defaults, **_SETTINGS}), ray_internals.loopback_nodes():
        yield


@dataclass
class Leftovers:
    """What an embedded Ray has in the temporary folder."""

    modules: Path  # the workers' copies of the user's code
    session: Path | None  # Ray's logs and sockets; None to keep them

    def remove(self) -> None:
        shutil.rmtree(self.modules, ignore_errors=True)
        if self.session:
            shutil.rmtree(self.session, ignore_errors=True)


def start(**options: Any) -> Leftovers:
    """With a token of its own, unless the user has named one: no file is left in their home."""
    modules = Path(tempfile.gettempdir(), f"distopt-modules-{secrets.token_hex(8)}")
    settings = {"RAY_AUTH_MODE": "token", CACHE_VARIABLE: str(modules)}
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
        settings["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    with quiet_nodes(), environment(settings), ray_internals.no_uv_environment():
        ray_internals.forget_token()
        session = _private_folder()
        ray.init(
            address="local",
            _temp_dir=str(session / "r"),
            include_dashboard=False,
            object_store_memory=OBJECT_STORE_BYTES,
            **options,
        )
    return Leftovers(modules, session)


def _private_folder() -> Path:
    """Ray opens each folder that it makes to all users, and its logs may quote the simulator."""
    usual = tempfile.gettempdir() if len(tempfile.gettempdir()) <= LONGEST_TMPDIR else "/tmp"
    home = Path(os.environ.get("RAY_TMPDIR") or usual, "ray").absolute()
    with suppress(FileExistsError):
        home.mkdir(parents=True)
        home.chmod(0o1777)  # other users' Ray needs it too
    return Path(tempfile.mkdtemp(prefix="", dir=home))


def stop() -> None:
    can_wait = "wait_for_processes" in signature(ray.shutdown).parameters
    ray.shutdown(**({"wait_for_processes": True} if can_wait else {}))
