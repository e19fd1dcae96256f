"""Starts a study: detached, or in the foreground, where it is shown and ends with its caller."""

import secrets
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from distopt.driver.arguments import Call, named_cluster
from distopt.driver.progress import Progress
from distopt.driver.study import Study, status_of
from distopt.errors import DistoptWarning, InputError
from distopt.result import Result
from distopt.runtime.plan import Plan

if TYPE_CHECKING:
    from distopt_actors.client import Link

REFRESH = 0.25  # seconds between looks at the study
STOP_WITHIN = 5  # seconds that an interrupted study gets to write its results


def run_in_foreground(call: Call) -> Result:
    progress = Progress(call.progress)
    with _sigterm_as_exit(), _connected(call, progress):
        plan, link = _launched(_for_cluster(call.plan), call.address)
        warned = set(plan.warnings)
        study = Study(link, warned)
        try:
            link.call("begin", plan)
            progress.announce(study.status())
            while not (status := status_of(link, warned, wait=REFRESH)).done:
                progress.show(status)
            progress.show(status)
            return study.result()
        except BaseException as error:
            progress.close()
            result = _interrupt(link)
            if not isinstance(error, Exception):
                _say_interrupted(result, plan)
            raise
        finally:
            progress.close()
            link.close()


def start_detached(call: Call) -> Study:
    from distopt_actors import client, cluster

    with _connected(call, progress := Progress(call.progress), linger=True):
        if cluster.is_embedded():
            warnings.warn(
                "No cluster is named, so the study runs on an embedded one and ends with this "
                "program. Pass address= for it to go on.",
                DistoptWarning,
                stacklevel=4,
            )
        plan = _for_cluster(call.plan)
        link = client.launch(plan, call.address, detached=True)
        try:
            link.call("begin", plan)
        except BaseException:
            link.close()
            raise
        study = Study(link, set(plan.warnings))
        progress.announce(study.status())
        return study


@contextmanager
def _connected(call: Call, progress: Progress, linger: bool = False) -> Iterator[None]:
    if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
        where = named_cluster(call.address)
        progress.say(f"Connecting to {where}..." if where else "Starting Ray on this machine...")
    from distopt_actors import cluster

    with cluster.connect(call.address, linger=linger):
        progress.say("Starting the study and its workers...")
        yield


def _launched(plan: Plan, address: str | None) -> tuple[Plan, "Link"]:
    """A study that is named after its folder gets a suffix, if another has that name."""
    from distopt_actors.client import launch

    with suppress(InputError):
        return plan, launch(plan, address, detached=False)
    again = secrets.token_hex(8)
    plan = replace(plan, id=again, name=f"{plan.name[:95]}-{again[:4]}")
    return plan, launch(plan, address, detached=False)


def _for_cluster(plan: Plan) -> Plan:
    """A relative store starts at the caller's folder, unless the caller is outside the cluster."""
    from distopt_actors.client import adapted
    from distopt_actors.cluster import is_remote

    given, plan = plan.warnings, adapted(plan)
    for text in plan.warnings[len(given) :]:
        warnings.warn(text, DistoptWarning, stacklevel=5)
    if plan.store is None or is_remote():
        return plan
    return replace(plan, store=str(Path(plan.store).expanduser().absolute()))


def _interrupt(link: "Link") -> Result | None:
    """The signal may have reached Ray's processes too, so nothing here may wait for long."""
    with suppress(Exception):
        deadline = time.monotonic() + STOP_WITHIN
        link.call("stop", True, timeout=STOP_WITHIN)
        while not link.call("status", 0.5, timeout=2).done:
            if time.monotonic() > deadline:
                raise TimeoutError
        result: Result = link.call("result", timeout=STOP_WITHIN)
        return result
    return None


def _say_interrupted(result: Result | None, plan: Plan) -> None:
    if result is None and plan.store:
        with suppress(Exception):
            from distopt.store.reading import read_result

            result = read_result(Path(plan.store).expanduser().absolute())
    store = (result and result.store) or plan.store
    advice = "Nothing was saved, since store=False."
    if store:
        advice = f"All that has finished is saved. To resume, run it again with the store {store}"
    with suppress(OSError):
        print(f"\nInterrupted.\n{'' if result is None else result}\n{advice}", file=sys.stderr)


@contextmanager
def _sigterm_as_exit() -> Iterator[None]:
    """Lets a batch scheduler's warning end the study as Ctrl-C does. A user's own handler stays."""
    before = signal.getsignal(signal.SIGTERM)
    set_by_ray = getattr(before, "__module__", "").startswith("ray.")
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and (before is signal.SIG_DFL or set_by_ray)):
        yield
        return

    def leave(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # schedulers repeat themselves
        sys.exit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
