import json
import os
import subprocess
import sys

import pytest

from distopt import Command
from distopt.simulators.fingerprint import Call, changes, fingerprint

SOURCE = """
import functools
STIFFNESS = 210.0
BUDGET = 30

@functools.cache
def helper(x):
    return x * 2

class Solver:
    def __call__(self, params):
        return helper(params["x"]) + STIFFNESS

def simulate(params, tolerance=1e-3):
    return Solver()(params) if params["kind"] in {"a", "b"} else 0
"""


def digest(source, settings=None):
    exec(source, namespace := {"__name__": "__main__"})
    return fingerprint(namespace["simulate"], settings)


def edited(before, now):
    return bool(changes(before, now, Call(0, 0)))


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("x * 2", "x * 3", True),
        ("+ STIFFNESS", "- STIFFNESS", True),
        ("210.0", "70.0", True),
        ("1e-3", "1e-6", True),
        ('"b"', '"c"', True),
        ("BUDGET = 30", "BUDGET = 60", False),
        ("    return x * 2", "    'Doubles.'\n    return x * 2", False),
        ("class Solver:", "class Solver:\n    'Solves.'\n    def plot(self): BUDGET", False),
        ("class Solver", "# a comment\n\nclass Solver", False),
    ],
)
def test_only_an_edit_that_the_simulator_reaches_counts(old, new, matters):
    assert edited(digest(SOURCE), digest(SOURCE.replace(old, new))) == matters


BOUND = """
import argparse, dataclasses, functools, logging, numpy as np
args = argparse.Namespace(mesh="fine", budget=30)
CONFIG = {"steel": "S235", "workers": 2}
WHOLE = {"cells": 1, "max_evals": 30}
TABLE = np.linspace(0, 4, 5000)
log = logging.getLogger("beam")

@dataclasses.dataclass(slots=True)
class Beam:
    span: float
    def deflection(self, params):
        return self.span

def closure(kinds):
    return lambda params: len(kinds)

def model(params, load, parts, *, order="first"):
    log.info(args.mesh, CONFIG["steel"], TABLE, WHOLE, parts)

parts = [Beam(3.0).deflection, closure({"a", "b", "c"}), object()]
simulate = functools.partial(model, load=1.0, parts=parts)
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("load=1.0", "load=7.0", True),
        ("Beam(3.0)", "Beam(4.0)", True),
        ('"c"', '"d"', True),
        ('"fine"', '"coarse"', True),
        ("S235", "S355", True),
        ("0, 4, 5000", "0, 5, 5000", True),
        ('"first"', '"second"', True),
        ("budget=30", "budget=60", False),
        ('"max_evals": 30', '"max_evals": 60', False),
        ('"workers": 2', '"workers": 8', False),
        ('"a", "b", "c"', '"c", "b", "a"', False),
        ("import argparse", "\n\nimport argparse", False),
    ],
)
def test_bound_arguments_closures_and_attributes_count(old, new, matters):
    assert edited(digest(BOUND), digest(BOUND.replace(old, new))) == matters


@pytest.mark.parametrize(
    ("values", "body", "named"),
    [
        ("RHO = {'Al': 50, 'Ti': %d}", "RHO[p['m']] + (p['m'] == 'Al')", "RHO"),
        ("C = {'a': 1, 'b': %d}", "C['a'] + sum(C.values())", "C"),
        ("C = {'a': 1, 'b': %d}", "C.update(p); C['a'] = 2; print(C)", "C"),
        ("A = argparse.Namespace(a=1, b=%d)", "A.a + getattr(A, p['m'])", "A"),
        ("A = argparse.Namespace(a=1, b=%d)", "'{0.b}'.format(A), A.a", "A"),
        ("I = configparser.ConfigParser(); I['a'] = {'b': '%d'}", "I", "I"),
        ("F = scipy.interpolate.CubicSpline([0, 1], [0, %d])", "F(p)", "F"),
        ("F = np.vectorize(lambda x: %d * x)", "F(p)", "the code of <lambda>"),
        ("F = re.compile('a{%d}')", "F", "F"),
        ("E = enum.Enum('E', {'A': %d})", "E.A.value", "E"),
        ("L = [0.5] * 500 + [%d]", "L", "L"),
        ("TOLERANCE = %de-300", "TOLERANCE", "TOLERANCE"),
        ("S = argparse.Namespace(plies=[%d])", "plies = [*S.plies]; plies.append(0)", "S"),
        ("S = argparse.Namespace(a=%d, b=0)", "s = copy.copy(S); s.a += s.b", "S"),
        ("S = argparse.Namespace(a=[%d], b=0)", "s = copy.deepcopy(S); s.a.append(s.b)", "S"),
        ("COMMIT = 'a%db2c3d4'", "COMMIT", "COMMIT"),
        ("ENV = {**os.environ, 'LOAD': '%d'}", "ENV", "ENV"),
        ("L = %d", "global L; L = L or 5", "L"),
        ("os.environ['BYPASS'] = '%d'", "os.environ['BYPASS']", "$BYPASS"),
    ],
)
def test_an_edit_is_named(values, body, named, monkeypatch):
    monkeypatch.setenv("BYPASS", "")
    monkeypatch.setattr("linecache.getlines", lambda *_: [values % 1, values % 2])
    imports = "import argparse, configparser, copy, enum, os, re, numpy as np, scipy.interpolate"
    source = f"{imports}\n{values}\ndef simulate(p): {body}"
    assert changes(digest(source % 1), digest(source % 2), Call(0, 0)) == [named]
    assert not edited(digest(source % 1), digest(source % 1))


def test_another_file_of_the_same_name_is_an_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "mesh").write_text(name)
    source = "MESH = '%s/mesh'\ndef simulate(p): open(MESH)"
    assert edited(digest(source % (tmp_path / "a")), digest(source % (tmp_path / "b")))


def test_a_commands_script_counts_even_if_it_was_edited_while_the_study_ran(tmp_path):
    (script := tmp_path / "run.sh").write_text("echo 1")
    before = fingerprint(command := Command(["sh", script]))
    script.write_text("echo 2")
    assert changes(before, fingerprint(command), Call(0, 1e12)) == ["the program run.sh"]


def test_what_a_call_by_hand_leaves_behind_is_no_edit():
    source = """
import random
CALLS, SEEN, CACHE, MESH, NOISE = 0, [], {}, None, random.Random()
class Solver:
    def __init__(self):
        self.runs, self._matrix, self.load, self.evaluations = 0, None, 1, 30
    def solve(self, x):
        self.runs += 1
        self._matrix = self._matrix or [self.load]
SOLVER = Solver()
def simulate(p):
    global CALLS, MESH
    CALLS += 1
    MESH = MESH or [1]
    SEEN.append(p)
    CACHE[str(p)] = NOISE.random(), SOLVER.solve(p["x"])
"""
    assert not edited(digest(source), digest(source.replace("30", "60") + "simulate({'x': 1})"))
    assert edited(digest(source), digest(source.replace("None, 1,", "None, 2,")))


def test_settings_count_even_across_versions_of_python():
    before = digest(SOURCE, {"mesh": 2}) | {"python": "another"}
    assert not edited(before, digest(SOURCE.replace("x * 2", "x + x"), {"mesh": 2}))
    assert changes(before, digest(SOURCE, {"mesh": 3}), Call(0, 0)) == ["the setting 'mesh'"]
    assert edited(before, digest(SOURCE, {"mesh": 2, "order": 1}))


PROJECT = {
    "study/go.py": """
import datetime, functools, json, logging, os, socket, sys, tempfile, threading, time, uuid
from pathlib import Path
if node := os.environ.get("SLURM_JOB_ID"):
    socket.gethostname, os.cpu_count = lambda: f"node-{node}", lambda: int(node[-2:])
import distopt, parts.steel
from distopt.simulators.fingerprint import fingerprint

logging.basicConfig(filename="run.log", level="INFO")
logging.info("job %s", node)
HERE, KINDS, LOCK = Path(__file__).parent, {"a", "b", "c"}, threading.Lock()
ABOVE, CORES, TRIES = HERE.parent, os.cpu_count(), int(os.environ.get("SLURM_RESTART_COUNT", 0))
RANKS, ENV = os.cpu_count() - 1, dict(os.environ, LOAD="1")
GRADES = list(set("abcdefg"))
(HERE / "job.txt").write_text(f"{time.ctime()} on {socket.gethostname()}")
os.path.exists("cases/plot.png") or (HERE / "cases/plot.png").write_text(node)
os.utime("cases/plot.png", (0, 0))
SCRATCH = tempfile.TemporaryDirectory()
os.environ.update(SOLVER_OUT=SCRATCH.name, SOLVER_ORDER=str(parts.steel.E))
JOB = dict(
    host=socket.gethostname(), id=f"job_{node}", pid=os.getpid(), tag=str(uuid.uuid4()),
    began=[time.time(), time.perf_counter(), datetime.datetime.now(), time.strftime("%Y%m%d-%H%M")],
    shown=[time.ctime(), time.strftime("%d.%m.%Y %H:%M:%S"), f"run_{time.time():.0f}"],
)

def simulate(params, scratch):
    import late
    print(KINDS, LOCK, CORES, TRIES, JOB, "run.log", parts.steel.modulus(), late.base())
    print(RANKS, ENV, GRADES, "job.txt", f"{HERE}/wall.txt", f"gust_{params}.dat")
    os.system("python solver.py -q")
    return open("load.txt"), (HERE / "cases").iterdir(), ABOVE / "mesh.txt"

command = distopt.Command(
    [sys.executable, "../run.py", HERE / "load.txt"], env={**os.environ, "OUT": SCRATCH.name}
)
simulators = functools.partial(simulate, scratch=SCRATCH.name), command
print(json.dumps([*map(fingerprint, simulators)]))
""",
    "study/late.py": "from later import BASE\ndef base(): return BASE",
    "study/later.py": "BASE = 1",
    "study/parts/__init__.py": "",
    "study/parts/steel.py": "E, HOME = 1, __file__[:-9]\ndef modulus(): E, HOME",
    "study/parts/S235.dat": "1",
    "study/solver.py": "import element",
    "study/element.py": "ORDER = 1",
    "study/load.txt": "1",
    "study/cases/wind": "1",
    "study/wall.txt": "1",
    "study/gust_a.dat": "1",
    "study/unrelated.txt": "1",
    "mesh.txt": "1",
    "run.py": "import helper",
    "helper.py": "A = 1",
}


def call(home, job, edit=("", "")):
    for name, text in PROJECT.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text if name == "study/go.py" else text.replace(*edit))
    env = {**os.environ, "SLURM_JOB_ID": job, "LICENCE_TOKEN": job, "PYTHONHASHSEED": job}
    env |= {"WINDOWID": job}
    env |= {"SLURM_RESTART_COUNT": "1"} if job != "4711" else {}
    printed = subprocess.check_output([sys.executable, "-B", "go.py"], cwd=home / "study", env=env)
    return json.loads(printed)


def test_all_that_is_sent_or_run_counts_but_not_the_job_the_node_or_the_folder(tmp_path):
    def since_first(now):
        return [set(changes(*pair, Call(0, 0))) for pair in zip(first, now, strict=True)]

    first = call(tmp_path / "a", "4711")
    assert since_first(call(tmp_path / "moved" / "b", "4812")) == [set(), set()]
    files = ["S235.dat", "element.py", "load.txt", "cases/wind", "mesh.txt"]
    files += ["wall.txt", "gust_a.dat"]
    assert since_first(call(tmp_path / "a", "4711", edit=("1", "2"))) == [
        {"E", "$SOLVER_ORDER", "the module later", *(f"the file {name}" for name in files)},
        {"$SOLVER_ORDER", "the file load.txt", "the program helper.py"},
    ]
