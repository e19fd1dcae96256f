"""This process's one connection to Ray: the user's own, one to an address, or an embedded Ray."""

import atexit
import logging
import os
import re
import signal
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import psutil
import ray

from distopt.errors import DistoptError, InputError
from distopt_actors import embedded, ray_internals

EMBEDDED = "local"  # Ray's own word
ANSWER_WITHIN = 10  # seconds
_HTTP2_HELLO = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"


@dataclass
class _Connection:
    """One that we made. A connection that the user made is never closed."""

    address: str
    identity: object
    leftovers: embedded.Leftovers | None
    users: int = 0
    lingers: bool = False


_ours: _Connection | None = None
_lock = threading.RLock()
# Linux ends Ray's processes with the thread that started them, so that thread must stay. And off
# the main thread, Ray leaves the program's signal handlers alone.
_starter = ThreadPoolExecutor(1, "distopt-ray")


@contextmanager
def connect(address: str | None, *, linger: bool = False, embed: bool = True) -> Iterator[None]:
    """Ray is connected within this block. With `linger` it stays so, for a `Study` to use."""
    with _lock:
        connection = _join(address, embed)
        if connection:
            connection.users += 1
            connection.lingers |= linger
    try:
        yield
    except Exception as error:
        if connection and connection.leftovers and not isinstance(error, InputError):
            connection.leftovers.session = None  # Ray's logs may explain it
        raise
    finally:
        with _lock:
            if connection:
                connection.users -= 1
                if not connection.users and not connection.lingers and connection is _current():
                    disconnect()


def disconnect() -> None:
    global _ours
    with _lock:
        was_embedded, ours, _ours = is_embedded(), _ours, None
        if was_embedded:
            embedded.stop()
        else:
            ray.shutdown()
        ray_internals.forget_token()
        if ours and ours.leftovers:
            ours.leftovers.remove()


@atexit.register
def _end_embedded() -> None:
    """One that lingers for a `Study`."""
    if _ours and _ours.address == EMBEDDED:
        disconnect()


def is_embedded() -> bool:
    connection = _current()
    return connection is not None and connection.address == EMBEDDED


def is_foreign() -> bool:
    """Connected to a Ray that may reach beyond this machine."""
    return ray.is_initialized() and not is_embedded()


def is_remote() -> bool:
    """Connected through ray://, from outside the cluster."""
    return ray_internals.client_connection() is not None


def identity() -> object:
    if is_remote():
        return ray_internals.client_connection()
    return ray.get_runtime_context().get_worker_id() if ray.is_initialized() else None


def _current() -> _Connection | None:
    """Ours, unless the user has shut it down since."""
    return _ours if _ours and _ours.identity == identity() else None


def _join(address: str | None, embed: bool) -> _Connection | None:
    global _ours
    if ray.is_initialized():
        ours = _current()
        if address is None or (ours and ours.address == address) or _is_connected_to(address):
            return ours
        if not ours or ours.users or ours.address == EMBEDDED:
            raise InputError(
                f"This program is connected to another Ray than the one at {address}. "
                "Leave address out to use that one, or call ray.shutdown() first."
            )
        disconnect()
    address = address or os.environ.get("RAY_ADDRESS") or EMBEDDED
    if address == EMBEDDED and not embed:
        raise InputError("No cluster is named. Give its address, or set RAY_ADDRESS.")
    if address not in (EMBEDDED, "auto"):
        _require_answer(address)
    starting = _starter.submit(_start, address)
    try:
        leftovers = starting.result()
    except BaseException:
        starting.exception()  # after Ctrl-C, let the start finish, so that all of it can be ended
        ray.shutdown()
        ray_internals.forget_token()
        raise
    _reinstate_sigterm()
    _ours = _Connection(address, identity(), leftovers)
    return _ours


def _reinstate_sigterm() -> None:
    """An older Ray puts a handler of its own before the program's, which then ends in an abort."""
    with suppress(ValueError, TypeError):  # not the main thread, or not Python's handler
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM))


def _start(address: str) -> embedded.Leftovers | None:
    quiet = {"log_to_driver": False, "logging_level": logging.ERROR}
    try:
        with (
            # Ray would take over the debugger.
            embedded.environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT", "")}),
            ray_internals.quiet_driver(),
        ):
            if address == EMBEDDED:
                return embedded.start(**quiet)
            _init_with_retries(address, quiet)
            return None
    except Exception as error:
        what = "start Ray" if address == EMBEDDED else f"connect to Ray at {address}"
        raise DistoptError(f"Cannot {what}: {error}") from error


def _init_with_retries(address: str, options: dict[str, Any]) -> None:
    """The server for ray:// forks for each client. At times the child crashes, or is too slow."""
    for attempts_left in (2, 1, 0):
        try:
            ray.init(address, **options)
            return
        except ConnectionAbortedError as error:
            ray.shutdown()
            if not re.search("client server failed|failed to Connect to backend", str(error)):
                raise
            if not attempts_left:
                raise OSError(
                    "its server for ray:// keeps failing. Start the head with "
                    "GRPC_ENABLE_FORK_SUPPORT=0, or see ray_client_server*.err in its logs."
                ) from error


def _is_connected_to(address: str) -> bool:
    if address in ("auto", EMBEDDED):
        return is_embedded() == (address == EMBEDDED)
    ours = ray_internals.client_address() if is_remote() else ray.get_runtime_context().gcs_address
    if ours is None:
        return False
    (host, port), (our_host, our_port) = _host_and_port(address), _host_and_port(ours)
    return port == our_port and (host == our_host or bool(_ips(host) & _ips(our_host)))


def _ips(host: str) -> set[str]:
    """All the addresses of this machine count as one, since Ray takes one for another."""
    own = {nic.address for nics in psutil.net_if_addrs().values() for nic in nics}
    if host == socket.gethostname().lower():
        return own
    try:
        found = {str(entry[4][0]) for entry in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return set()
    return found | own if found & own else found


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or (10001 if parts.scheme == "ray" else None)
        if parts.scheme in ("", "ray") and parts.hostname and port:
            return parts.hostname, port
    raise InputError(f"address must be 'host:port' or 'ray://host:port', not {address!r}.")


def _require_answer(address: str) -> None:
    """Ray itself would keep trying for minutes. Any gRPC server answers this greeting."""
    place = _host_and_port(address)
    try:
        with socket.create_connection(place, ANSWER_WITHIN) as line:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                line.sendall(_HTTP2_HELLO)
                if line.recv(9)[3:4] != b"\4":  # the type of a SETTINGS frame
                    raise OSError("what listens there is not Ray")
    except OSError as error:
        raise DistoptError(
            f"No Ray cluster answers at {address} ({error.strerror or error}). From one of its "
            "nodes the address is host:6379. From elsewhere it is ray://host:10001, with the "
            "tunnel or port-forward open."
        ) from None
