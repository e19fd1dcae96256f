"""How soon a script shows a sign of life and starts its first evaluation, beside a bare Ray.

Each is a new Python process, timed from outside. The bare one calls `ray.init`, kept to this
machine, and then one method of one actor. They take turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BARE = """
import time, ray

class Clock:
    def now(self):
        return time.time()

ray.init(address="local")
clock = ray.remote(Clock).remote()
print(ray.get(clock.now.remote()))
"""
SCRIPT = """
import distopt

result = distopt.minimize(lambda params: params["x"], {"x": distopt.Float(0, 1)}, 1)
print(result.table["started"][0].as_py().timestamp())
"""
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def timed(program):
    """Seconds until the first byte on stderr, and until the time that the program prints."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.py").write_text(program)
        # Without this file in its home, a bare Ray asks the cloud providers where it is.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
        place = {"cwd": folder, "env": os.environ | QUIET | {"HOME": folder}}
        began = time.time()
        with subprocess.Popen([sys.executable, "main.py"], **place, **pipes) as process:
            process.stderr.read(1)
            shown = time.time()
            printed, errors = process.communicate()
        assert process.returncode == 0, errors.decode()
        return shown - began, float(printed) - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    rows = []
    for _ in range(parser.parse_args().repeats):
        (_, bare), (shown, first) = timed(BARE), timed(SCRIPT)
        rows.append((shown, first, bare, first / bare))
        print("on screen {:.2f} s, first run {:.2f} s, bare {:.2f} s: {:.2f}".format(*rows[-1]))
    print("medians:", *(f"{statistics.median(column):.2f}" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
