"""How a running study and a shell that sees only its store talk to each other."""

import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

STALE = 60  # seconds of silence after which a study on another host is taken for dead
NOW = "now"
_STATUS, _STOP = "running.json", "stop"


def write(folder: Path, facts: dict[str, Any]) -> None:
    sign = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
    draft = folder / f".{_STATUS}"
    with suppress(OSError):  # the journal will report a full disk
        draft.write_text(json.dumps({**sign, "facts": facts}))
        draft.replace(folder / _STATUS)


def read(folder: Path) -> dict[str, Any] | None:
    """What the study last said of itself; None if it is not running."""
    try:
        said = json.loads((folder / _STATUS).read_text())
        here = said["host"] == socket.gethostname()
        if here and psutil.Process(said["pid"]).status() == psutil.STATUS_ZOMBIE:
            return None
        return dict(said["facts"]) if time.time() - said["time"] < STALE else None
    except (OSError, ValueError, KeyError, TypeError, psutil.Error):
        return None


def ask_to_stop(folder: Path, now: bool) -> None:
    (folder / _STOP).write_text(NOW if now else "")


def stop_request(folder: Path) -> str | None:
    """`NOW`, some other text for a stop that lets the running trials finish, or None."""
    try:
        return (folder / _STOP).read_text(errors="replace").strip() or "soon"
    except OSError:
        return None


def clear(folder: Path) -> None:
    for name in (_STATUS, f".{_STATUS}", _STOP):
        with suppress(OSError):
            (folder / name).unlink()
