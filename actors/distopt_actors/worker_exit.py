"""What can be learned of a worker that has died."""

import asyncio
import os
import socket
import time
from contextlib import suppress

import psutil
from ray.exceptions import ActorDiedError, RayError

from distopt_actors.worker import WorkerInfo

LAST_OUTPUT = 1500  # bytes


def cause_of_death(error: RayError, info: WorkerInfo | None) -> str:
    said = str(error).strip()
    if isinstance(error, ActorDiedError) and "SYSTEM_ERROR" in said and "memory" not in said[:400]:
        text = "The worker died: the simulator crashed or exited, or something killed it."
    else:
        text = f"The worker was lost. Ray says: {said[-LAST_OUTPUT:]}"
    if info and info.log:
        with suppress(OSError), info.log.open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 4 * LAST_OUTPUT, 0))
            output = log.read().decode(errors="replace").partition("\nExtension modules:")[0]
            if output := output.strip()[-LAST_OUTPUT:]:
                text += f"\nIts last output:\n{output}"
    return text


async def wait_until_gone(info: WorkerInfo) -> None:
    """Until the worker and its processes have ended, where that can be seen from here."""
    deadline = time.monotonic() + 15
    if info.host == socket.gethostname():
        with suppress(psutil.Error):
            watchdog = psutil.Process(info.watchdog)
            while watchdog.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
    else:
        await asyncio.sleep(1)
