"""Studies on a machine that seems short of memory, run by test_memory.py in a mount namespace.

There /proc/meminfo is the file `meminfo`, which counts only the runs' own processes, so other work
on the machine plays no part. Ray's monitor and the guardians read it, and really kill.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import ray

import distopt
from distopt_actors import cluster

MIB = 2**20
TOTAL, ROOM = 8192 * MIB, 800 * MIB  # the guardians strike 164 MiB before the room is used up
THRESHOLD = 0.25
QUICK = {"method": "random", "noisy": False, "progress": False}
GROW = "import time\nheld = []\nfor _ in range({}): held.append(b'x' * 2**24); time.sleep(0.02)"
ENDLESS = GROW.format(90) + "\ntime.sleep(600)"


def held(process):
    size = process.memory_info()
    return size.rss - size.shared


def keep_meminfo():
    file = os.open("meminfo", os.O_WRONLY)
    while True:
        used = THRESHOLD * TOTAL - ROOM + 2 * ROOM * Path("other-program").exists()
        for pid in {int(start.name.rpartition("-")[2]) for start in Path().glob("start-*")}:
            with suppress(psutil.Error):
                worker = psutil.Process(pid)
                used += sum(map(held, (worker, *worker.children())))
        rows = {"MemTotal": TOTAL, "MemFree": TOTAL - used, "MemAvailable": TOTAL - used}
        os.pwrite(file, "".join(f"{k}: {v // 1024:9.0f} kB\n" for k, v in rows.items()).encode(), 0)
        time.sleep(0.02)


def starts(case):
    return len(list(Path().glob(f"start-{case}-*")))


def until(condition):
    while not condition():
        time.sleep(0.05)


def simulate(params):
    case = params["case"]
    Path(f"start-{case}-{os.getpid()}").touch()
    if case == "small":
        return 1.0
    until(Path("go").exists)
    if case == "itself":
        exec(ENDLESS)
    elif case == "child":
        subprocess.run([sys.executable, "-c", ENDLESS])
    elif case == "beside":
        until(lambda: not psutil.pid_exists(latest("itself")))
    elif case == "one":  # either fits, but not both
        # Under half of the two's memory: if `meminfo` is late to show the other's end, and this
        # one is killed too, it is not blamed.
        memory = b"x" * (270 * MIB - held(psutil.Process()))
        Path("grown").touch()
        until(Path("release").exists)
        del memory
    else:
        until(Path("grown").exists)
        exec(GROW.format(26), memory := {})
        until(Path("release").exists)
        del memory
    return 1.0


def latest(case):
    newest = max(Path().glob(f"start-{case}-*"), key=lambda path: path.stat().st_mtime_ns)
    return int(newest.name.rpartition("-")[2])


def submit(cases, workers, name):
    Path("go").unlink(missing_ok=True)
    space = {"case": distopt.Choice(cases)}
    return distopt.submit(
        simulate, space, len(cases), workers=workers, name=name, store=name, seed=0, **QUICK
    )


def pid_of_coordinator(name):
    return ray.get(ray.get_actor(name, "distopt").__ray_call__.remote(lambda _: os.getpid()))


def rays_monitor_then_a_culprit():
    study = submit(["itself", "beside"], 2, "monitor")
    until(lambda: starts("itself") and starts("beside"))
    first = [pid_of_coordinator("monitor"), latest("itself"), latest("beside")]
    Path("other-program").touch()
    until(lambda: not any(map(psutil.pid_exists, first)))
    Path("other-program").unlink()
    until(lambda: starts("itself") == starts("beside") == 2)
    Path("go").touch()
    return study


def crowding():
    study = submit(["one", "other"], 2, "crowding")
    until(lambda: starts("one") and starts("other"))
    Path("go").touch()
    until(lambda: study.status().warnings)
    Path("release").touch()
    return study


def a_child_that_takes_the_study_down():
    study = submit(["child", "small"], 1, "resumed")
    until(lambda: starts("child"))
    worker = latest("child")
    os.kill(coordinator := pid_of_coordinator("resumed"), signal.SIGSTOP)
    Path("go").touch()
    until(lambda: not psutil.pid_exists(worker))
    ray.kill(study._link.actors[1])
    ray.kill(study._link.actors[0])
    until(lambda: not ray.util.list_named_actors(all_namespaces=True))
    with suppress(ProcessLookupError):
        os.kill(coordinator, signal.SIGKILL)
    until(lambda: not psutil.pid_exists(coordinator))
    study = submit(["child", "small"], 1, "resumed")
    Path("go").touch()
    return study


if __name__ == "__main__":
    os.environ.update(
        RAY_memory_usage_threshold=str(THRESHOLD), RAY_memory_monitor_refresh_ms="250"
    )
    threading.Thread(target=keep_meminfo, daemon=True).start()
    found = {"notes": []}
    with cluster.connect(cluster.EMBEDDED):
        for scenario in (rays_monitor_then_a_culprit, crowding, a_child_that_takes_the_study_down):
            result = (study := scenario()).result()
            study.forget()
            found["notes"] += result.notes
            for row in result.table.to_pylist():
                case = row["params.case"]
                found[case] = row["status"], starts(case), row["error"], row["worker"]
    print(json.dumps(found))
