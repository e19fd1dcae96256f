"""How a running study and a shell that sees only its store talk to each other."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from distopt.store.lock import is_alive, is_flocked, this_process
from distopt.util.files import replacing

SILENT, SILENT_ELSEWHERE = 15, 60  # seconds; another host has a clock of its own
REPORTED_EVERY = 1  # second, at the least
NOT_RESPONDING = "not responding"
NOW = "now"
STATUS, STOP = "running.json", "stop"


def write(folder: Path, facts: dict[str, Any]) -> None:
    # The journal will report a full disk.
    with suppress(OSError), replacing(folder / STATUS, durable=False) as draft:
        draft.write_text(json.dumps({**this_process(), "time": time.time(), "facts": facts}))


def read(folder: Path) -> dict[str, Any] | None:
    """What the study last said of itself; None if it is not running."""
    try:
        said = _last_report(folder)
        if (alive := is_alive(said)) is False:
            return None
        if time.time() - said["time"] < (SILENT if alive else SILENT_ELSEWHERE):
            return dict(said["facts"])
        return {**said["facts"], "state": NOT_RESPONDING} if alive or is_flocked(folder) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def last_alive(folder: Path, run: dict[str, Any], ending: dict[str, Any] | None) -> float:
    """Gives the time at which the last call ended, or was killed."""
    known: float = (ending or {}).get("time") or run["time"]
    with suppress(OSError, ValueError, KeyError, TypeError):
        return float(max(known, _last_report(folder)["time"] + REPORTED_EVERY))
    return known


def may_wake(folder: Path) -> bool:
    """Whether a study that is taken for dead may only be paused, on a host that cannot be seen."""
    try:
        return is_alive(_last_report(folder)) is None
    except (OSError, ValueError, KeyError, TypeError):
        return False


def ask_to_stop(folder: Path, now: bool) -> None:
    with replacing(folder / STOP, durable=False) as draft:
        draft.write_text(NOW if now else "")


def stop_request(folder: Path) -> str | None:
    """`NOW`, some other text for a stop that lets the running trials finish, or None."""
    try:
        return (folder / STOP).read_text(errors="replace").strip() or "soon"
    except OSError:
        return None


def clear(folder: Path) -> None:
    for name in (STATUS, STOP):
        with suppress(OSError):
            (folder / name).unlink()


def _last_report(folder: Path) -> Any:
    return json.loads((folder / STATUS).read_text())
