"""Starts a program so that all that it starts ends with it, on systems other than Linux.

There, a process tree's mark is an environment variable, which macOS hides for its own programs.
So the program also gets a process group. The group's leader is a shell that waits on a pipe from
this process, and ends the group if this process dies.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distopt.simulators.processes.tree import GRACE

_LEADER = f"trap '' TERM; read line; kill -s TERM 0; sleep {GRACE}; kill -s KILL 0"


@contextmanager
def process_group() -> Iterator[int | None]:
    """A group for `subprocess` to start programs in, which ends with this block."""
    if sys.platform == "linux" or not hasattr(os, "killpg"):
        yield None
        return
    with subprocess.Popen(["/bin/sh", "-c", _LEADER], stdin=subprocess.PIPE, process_group=0) as sh:
        try:
            yield sh.pid
        finally:
            sh.kill()
            sh.wait()
            with suppress(OSError):  # which is raised once the group is empty
                os.killpg(sh.pid, signal.SIGTERM)
                deadline = time.monotonic() + GRACE
                while time.monotonic() < deadline:
                    time.sleep(0.01)
                    os.killpg(sh.pid, 0)
                os.killpg(sh.pid, signal.SIGKILL)
