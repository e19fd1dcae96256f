"""Time limits that do not count the time for which this process was stopped."""

import asyncio
import time
from collections.abc import Awaitable
from typing import TypeVar

T = TypeVar("T")

STEP = 1.0  # seconds; a wait that takes this much longer than it should was a pause
CATCHING_UP = 2.0  # seconds after one, for the replies that came meanwhile


async def within(seconds: float | None, work: Awaitable[T]) -> T:
    """Raises `TimeoutError`. A batch scheduler that suspends a job stops its runs too, and a reply
    that waited for a stopped coordinator was not late."""
    if seconds is None:
        return await work
    task = asyncio.ensure_future(work)
    try:
        while seconds > 0:
            began, step = time.monotonic(), min(seconds, STEP)
            await asyncio.wait([task], timeout=step)
            if task.done():
                return task.result()
            took = time.monotonic() - began
            seconds = seconds - took if took < step + STEP else max(seconds - step, CATCHING_UP)
        raise TimeoutError
    finally:
        task.cancel()
