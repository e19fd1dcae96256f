import subprocess
import sys

import pytest

WORKER = """
import os, subprocess, sys, time
from distopt.simulators.processes import tree as module

if sys.argv[1] == "variable":
    module._can_set_limit = lambda: False
clear = "env -i" if sys.argv[1] == "limit" else ""

def daemon():
    script = f"setsid {clear} sh -c 'trap \\"\\" TERM; echo $$; exec sleep 600 >&-' &"
    print(int(subprocess.Popen(script, shell=True, stdout=subprocess.PIPE).stdout.readline()))

tree = module.ProcessTree()
daemon()
with tree.run():
    daemon()
with tree.run():
    daemon()
    print(tree.guardian, flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("mark", ["limit", "variable"])
def test_a_runs_processes_end_with_it_and_all_end_with_a_killed_worker(mark, until, alive):
    bystander = subprocess.Popen(["sleep", "600"])
    with subprocess.Popen([sys.executable, "-c", WORKER, mark], stdout=subprocess.PIPE) as worker:
        try:
            server, past, running, guardian = (int(worker.stdout.readline()) for _ in range(4))
            assert alive([server, past, running]) == [server, running]
            worker.kill()
            worker.wait()
            until(lambda: not alive([server, running, guardian]))
            assert bystander.poll() is None
        finally:
            worker.kill()
            bystander.kill()
            bystander.wait()
