"""Runs a pool's simulators, one trial at a time. Every import here adds to each worker's start."""

import faulthandler
import os
import re
import signal
import socket
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import ray

from distopt.errors import DistoptError, TemporaryError
from distopt.runtime.plan import PoolPlan
from distopt.simulators.calling import Runner, described
from distopt.simulators.disk import means_no_space
from distopt.simulators.own_folder import OwnFolder
from distopt.simulators.processes.tree import ProcessTree
from distopt.simulators.shipping.digest import is_command
from distopt.store import batches
from distopt.store.records import outcome_record
from distopt.trials.outcome import Outcome
from distopt.util.redaction import RAY_TOKEN, blank_file, blank_folder, secrets_in
from distopt.util.version import VERSION

WORK, LOGS = "work", "logs"  # folders in the store
MOST_PRINTED = 64 * 2**20  # bytes of one attempt that are brought to the store
BUNDLE_SECONDS = 0.02  # after which the rest of a bundle goes back, for other workers to run

Attempt = tuple[int, int, str, dict[str, Any], int]  # trial, attempt, fidelity, params, seed


@dataclass(frozen=True)
class WorkerInfo:
    name: str
    node: str
    host: str
    guardian: int  # a process that ends once the worker and all that it started have
    log: Path | None
    work: Path  # holds its attempts' folders
    version: str
    node_log: Path | None = None  # in place of `log`, where the worker cannot write to the store


class Worker:
    def __init__(self) -> None:
        self._info: WorkerInfo | None = None
        self._runners: dict[str, Runner] = {}  # by fidelity
        self._last: tuple[object, bytes] = None, b""
        self._folder: OwnFolder | None = None
        self._secrets, self._blanked = secrets_in(), 0  # and how much of the log has none
        for name in RAY_TOKEN:  # Ray has read it, and no solver is to inherit it
            os.environ.pop(name, None)
        # Ray's own handler raises SystemExit, which would be recorded as the simulator's failure.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def ping(self) -> None:
        pass

    def set_up(self, marker: Path, memory_threshold: float | None) -> WorkerInfo:
        """`marker` is a file in the store: whoever sees it shares the store's filesystem.
        `memory_threshold` is that of Ray's memory monitor, if the cluster has one for all nodes."""
        if self._info is None:
            host, shared = socket.gethostname(), marker.exists()
            scratch = os.environ.get("DISTOPT_SCRATCH") or (not shared and _temporary_folder())
            log = marker.parent / LOGS / f"worker-{host}-{os.getpid()}.log"
            name = f"{host}:{os.getpid()}"
            report = memory_report(name, marker.parent if shared else None)
            self._tree = ProcessTree(_own_threshold(memory_threshold), report)
            in_store = shared and _print_to(log)
            node_log = Path(_temporary_folder(), f"distopt{marker.name}-{log.name}")
            work = Path(scratch, f"distopt{marker.name}") if scratch else marker.parent / WORK
            self._info = WorkerInfo(
                name=name,
                node=ray.get_runtime_context().get_node_id(),
                host=host,
                guardian=self._tree.guardian,
                log=log if in_store else None,
                work=work,
                version=VERSION,
                node_log=node_log if not in_store and _print_to(node_log, 0o600) else None,
            )
            self._log = self._info.log or node_log
            self._folder_mode = 0o700 if scratch else 0o777  # other users share a node's scratch
            faulthandler.enable(2, all_threads=False)
        return self._info

    def load(self, pool: PoolPlan, alone: bool) -> bool:
        """Returns whether its runs get folders, as all do if one simulator wants them. A worker
        that is not `alone` in its study does not run Python code in the caller's folder itself."""
        assert self._info is not None
        if not self._runners:
            self._levels = pool.levels
            try:
                levels = pool.simulators.unpack()
                pool.simulators.logging.apply()
                simulators = {id(simulator): simulator for simulator, _ in levels.values()}
                for command in filter(is_command, simulators.values()):
                    command.require_program()
                if not alone and not all(map(is_command, simulators.values())):
                    spare = self._info.work / f"worker-{self._info.name.replace(':', '-')}"
                    self._folder = OwnFolder(spare, partial(self._tree.at_exit, "folder"))
                    self._tree.at_exit("spare", partial(blank_folder, spare, secrets_in()))
                built = {key: Runner(own, self._tree) for key, own in simulators.items()}
            except (Exception, SystemExit) as error:
                raise DistoptError(described(error)) from None
            finally:
                self._secrets = list(dict.fromkeys([*secrets_in(), *self._secrets]))
                self._tree.at_exit("log", partial(blank_file, self._log, self._secrets))
            self._runners = {name: built[id(own)] for name, (own, _) in levels.items()}
            self._settings = {name: settings for name, (_, settings) in levels.items()}
            self._has_folders = any(runner.wants_workdir for runner in built.values())
        return self._has_folders

    def run(self, attempts: list[Attempt]) -> bytes:
        """The outcomes of the first attempt and any that quickly follow, as an Arrow record batch.

        Asked for the same attempt again, as by a coordinator that has restarted, it gives the
        same reply and runs nothing.
        """
        if self._last[0] != attempts[0][:2]:
            records, deadline = [], time.monotonic() + BUNDLE_SECONDS
            for attempt in attempts:
                records.append(outcome_record(attempt[0], self._evaluate(*attempt)))
                if time.monotonic() > deadline:
                    break
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            if self._secrets:
                start, self._blanked = self._blanked, os.fstat(1).st_size
                blank_file(self._log, self._secrets, start)
            self._last = attempts[0][:2], batches.encode(records)
        return self._last[1]

    def printed(self) -> bytes:
        """What its `node_log` has gained."""
        assert self._info is not None and self._info.node_log is not None
        self._blanked = 0
        return drain(self._info.node_log, remove=False)

    def _evaluate(
        self, trial_id: int, attempt: int, fidelity: str, params: dict[str, Any], seed: int
    ) -> Outcome:
        assert self._info is not None
        params, workdir = params | self._settings[fidelity], None
        if self._has_folders:
            try:
                workdir = _fresh(
                    self._info.work / folder_name(trial_id, attempt), self._folder_mode
                )
            except TemporaryError as error:
                return Outcome("temporary", error=str(error))
        outcome = self._runners[fidelity].run(
            params, seed, workdir, self._levels[fidelity].required
        )
        if self._folder:
            self._folder.require_unshared()
            outputs = {k: self._folder.with_final_paths(v) for k, v in outcome.outputs.items()}
            outcome = replace(outcome, outputs=outputs)
        return replace(outcome, worker=self._info.name)


def folder_name(trial_id: int, attempt: int) -> str:
    return f"{trial_id:05}-{attempt}"


def drain(log: Path, remove: bool = True) -> bytes:
    """Takes out what a log holds."""
    try:
        with log.open("r+b") as file:
            left_out = file.seek(max(log.stat().st_size - MOST_PRINTED, 0))
            data = b"[%d bytes are left out]\n" % left_out * (left_out > 0) + file.read()
            file.truncate(0)
        if remove:
            log.unlink()
    except OSError:
        return b""
    return data


def memory_report(worker: str, store: Path | None) -> Path:
    """Where the guardian of a worker says that it has killed it for want of memory."""
    name = re.sub(r"[:/]", "-", worker)  # it may come from the store, and must not lead out of it
    return (store or Path(tempfile.gettempdir())) / f".distopt-memory-{name}"


def _own_threshold(of_cluster: float | None) -> float | None:
    """The share of this node's memory at which Ray starts to kill, if it does."""
    if os.environ.get("RAY_memory_monitor_refresh_ms") == "0":  # noqa: SIM112
        return None
    return of_cluster or float(os.environ.get("RAY_memory_usage_threshold", 0.95))  # noqa: SIM112


def version_mismatch(theirs: str | None, place: str) -> str | None:
    if theirs == VERSION:
        return None
    has = "has no distopt" if theirs is None else f"has distopt {theirs}"
    return (
        f"This is distopt {VERSION}, but {place} {has}. "
        "Install the same version of distopt-ray here and on every node."
    )


def _temporary_folder() -> str:
    """`tempfile` passes over a folder that is full, and ends up in the current one, or raises."""
    named = os.environ.get("TMPDIR") or "/tmp"
    return named if os.access(named, os.W_OK) else tempfile.gettempdir()


def _fresh(folder: Path, parents_mode: int) -> Path:
    try:
        folder.parent.mkdir(parents_mode, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
    except OSError as error:
        cause = f"Cannot make the folder {folder} on {socket.gethostname()}: {error.strerror}."
        if means_no_space(error, cause):
            raise TemporaryError(cause) from None
        raise DistoptError(
            f"{cause} Put that right, then run the same call again to resume."
        ) from None
    return folder


def _print_to(log: Path, mode: int = 0o666) -> bool:
    try:
        log.parent.mkdir(exist_ok=True)
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
        with os.fdopen(os.open(log, flags, mode), "ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
    except OSError:
        return False
    # Ray's own streams would put its markers among the simulator's lines.
    sys.stdout = sys.stderr = open(1, "w", 1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    return True
