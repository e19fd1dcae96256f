"""A fresh process sees what the script saw."""

import functools
import importlib
import logging
import os
import pickle
import sqlite3
import subprocess
import sys

import pytest

from distopt import InputError
from distopt.simulators.shipping.environment import Environment
from distopt.simulators.shipping.parcel import Parcel

FILES = {
    "girder_units.py": "FACTOR = 1\nLIMITS = {'low': 0}",
    "girder_late.py": "GRADE = 'S235'",
    "girder.py": """
import ctypes, dataclasses, os, pathlib, random, sqlite3, tempfile, threading, types
import numpy as np
import girder_units
from girder_units import LIMITS

LOAD, SPAN, STEP, MODEL, SESSION, _started = 1.0, 1, 1, None, None, False
HERE, PID = pathlib.Path(__file__).parent, os.getpid()
MESH = HERE / "coarse.msh"
CONFIG = {"home": HERE, "cells": 1}
TABLE = np.zeros(2)
STEEL, ALU = {"E": 210}, {"E": 70}
ACTIVE = STEEL
RIG = types.SimpleNamespace(platform=2, steel=STEEL, lock=threading.Lock())
DECK, PUSH = RIG.platform * 0.5, float(os.environ.get("GIRDER_PUSH", 1))
DB, LIBC, LOCK = sqlite3.connect(":memory:"), ctypes.CDLL(None), threading.Lock()
SCRATCH = tempfile.mkdtemp()

@dataclasses.dataclass
class Section:
    width: float = 1
    safety = 1

SECTION = Section()

def configure(span):
    global SPAN
    SPAN = span

def stiffness():
    return 1

def handles(params):
    with LOCK, RIG.lock:
        return SESSION, DB.execute("select 1").fetchone()[0], LIBC.abs(-2), RIG.platform

def derived(params):
    STEEL["E"] += 1
    return DECK, PUSH, RIG.steel["E"], SCRATCH, MESH.parent == HERE

def simulate(params, limits=LIMITS):
    global _started
    import girder_late
    fresh, _started = not _started, True
    return dict(
        load=LOAD, span=SPAN, step=STEP, model=MODEL and MODEL.random(), mesh=MESH.name,
        cells=CONFIG["cells"], table=TABLE.sum(), moduli=(ACTIVE["E"], STEEL["E"]),
        width=SECTION.width, safety=Section.safety, stiffness=stiffness(), low=limits["low"],
        factor=girder_units.FACTOR, grade=girder_late.GRADE,
        own=(fresh, PID == os.getpid(), CONFIG["home"] == HERE, HERE.exists()),
    )
""",
}


@pytest.fixture
def girder(tmp_path, monkeypatch):
    (home := tmp_path / "project").mkdir()
    for name, text in FILES.items():
        (home / name).write_text(text)
    monkeypatch.syspath_prepend(home)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    yield importlib.import_module("girder")
    for name in FILES:
        sys.modules.pop(name.removesuffix(".py"), None)


def elsewhere(parcel, env=None):
    code = (
        "import pickle, sys; parcel = pickle.load(sys.stdin.buffer); f = parcel.unpack(); "
        "parcel.logging.apply(); sys.stdout.buffer.write(pickle.dumps(f({})))"
    )
    sent = pickle.dumps(parcel)
    ran = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, env=env)
    return ran.returncode == 0 and pickle.loads(ran.stdout), ran.stderr.decode()


def test_values_that_the_script_changed_in_its_modules_arrive(girder):
    import random

    girder.simulate({})  # once by hand
    girder.LOAD = 7.0
    girder.configure(2)
    vars(girder).update(STEP=3)
    girder.MODEL = random.Random(0)
    girder.MESH = girder.MESH.with_name("fine.msh")
    girder.CONFIG["cells"] = 4
    girder.TABLE[0] = 5
    girder.ACTIVE = girder.ALU
    girder.SECTION.width, girder.Section.safety = 6, 8
    girder.stiffness = lambda: 9
    girder.LIMITS["low"] = 10
    sys.modules["girder_units"].FACTOR = 11
    sys.modules["girder_late"].GRADE = "S355"
    parcel = Parcel.pack(girder.simulate, "The simulator")
    girder.HERE.rename(girder.HERE.with_name("laptop"))
    found, errors = elsewhere(parcel)
    assert (errors, found.pop("own")) == ("", (True, True, True, True))
    assert found.pop("model") == random.Random(0).random()
    assert list(found.values()) == [7, 2, 3, "fine.msh", 4, 5, (70, 210), 6, 8, 9, 10, 11, "S355"]


def test_a_value_is_the_scripts_whatever_it_was_worked_out_from(girder):
    vars(girder).update(DECK=7, PUSH=8)
    girder.STEEL["E"] = 200
    found, errors = elsewhere(Parcel.pack(girder.derived, "It"), {**os.environ, "GIRDER_PUSH": "3"})
    assert (errors, found[:3], found[4]) == ("", (7, 8, 201), True)
    assert found[3] != vars(girder)["SCRATCH"]  # or all workers would write to one folder
    os.rmdir(found[3])  # noqa: PTH106


def test_the_script_and_the_module_still_share_one_object(girder):
    alu = vars(girder)["ALU"]
    assert elsewhere(Parcel.pack(lambda params: alu is girder.ALU, "It")) == (True, "")


def test_a_worker_makes_its_own_locks_and_handles(girder):
    girder.RIG.platform = 5
    assert elsewhere(Parcel.pack(girder.handles, "It")) == ((None, 1, 2, 5), "")


@pytest.mark.parametrize(
    "script",
    [
        "girder.SESSION = sqlite3.connect(':memory:')",
        "girder.DB = sqlite3.connect('')",
        "girder.DB.execute('create table loads (kN)')",
    ],
)
def test_a_handle_that_the_script_has_set_or_used_is_refused_by_name(girder, script):
    scope = {"__name__": "__main__", "girder": girder, "sqlite3": sqlite3, "Parcel": Parcel}
    with pytest.raises(InputError, match=r"reads girder\.(DB|SESSION),.*Make it in the simulator"):
        exec(f"{script}\nParcel.pack(girder.handles, 'It')", scope)
    assert Parcel.pack(girder.derived, "One that does not read it")


def test_a_handle_that_the_script_uses_only_after_the_call_is_no_obstacle(girder):
    scope = {"__name__": "__main__", "girder": girder, "Parcel": Parcel}
    steps = "Parcel.pack(girder.handles, 'It'); girder.DB.commit()"
    exec(f"try: {steps}\nfinally: girder.DB.close()", scope)
    with pytest.raises(InputError, match=r"reads girder\.DB"):
        exec(f"for _ in 'ab': {steps}", scope)


def test_the_handle_can_be_made_in_the_simulator_instead(girder):
    def simulate(params):
        girder.SESSION = sqlite3.connect(":memory:")
        return girder.handles(params)[0].execute("select 700").fetchone()

    assert elsewhere(Parcel.pack(simulate, "It")) == ((700,), "")


def test_what_only_the_worker_finds_to_differ_is_refused_by_name_too(girder, monkeypatch):
    def errors():
        return elsewhere(Parcel.pack(girder.simulate, "It"))[1]

    with monkeypatch.context() as patch:
        patch.setattr(girder, "stiffness", functools.wraps(girder.stiffness)(lambda: 9))
        assert "reads girder.stiffness, which your script has set" in errors()
    monkeypatch.setattr("distopt.simulators.shipping.script_values.LARGEST", 1000)
    vars(girder)["TABLE"] = vars(girder)["TABLE"].repeat(100)
    assert "reads girder.TABLE, which your script has set" in errors()


def test_a_module_that_was_edited_since_its_import_is_refused_until_it_is_reloaded(girder):
    file = vars(girder)["HERE"] / "girder.py"
    file.write_text("# A comment\n" + FILES["girder.py"])
    assert Parcel.pack(girder.stiffness, "It")
    file.write_text(
        FILES["girder.py"].replace("stiffness():\n    return 1", "stiffness(p): return 3")
    )
    with pytest.raises(InputError, match=r"girder.py has been edited.*another stiffness.*reload"):
        Parcel.pack(girder.stiffness, "It")
    assert elsewhere(Parcel.pack(importlib.reload(girder).stiffness, "It")) == (3, "")


def test_the_environment_and_logging_arrive_but_not_what_describes_the_machine(monkeypatch, caplog):
    node = {**os.environ, "PATH": "/node/bin", "CUDA_VISIBLE_DEVICES": "3", "OLD_LOAD": "2"}
    monkeypatch.setenv("BEAM_LOAD", "7")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setenv("PATH", "/my/solver", prepend=os.pathsep)
    caplog.set_level(logging.INFO)

    def simulate(params):
        logging.getLogger("beam").info("meshed")
        logging.getLogger("beam").debug("details")
        found = [os.getenv("BEAM_LOAD"), os.getenv("CUDA_VISIBLE_DEVICES"), os.getenv("OLD_LOAD")]
        return [*found, os.environ["PATH"]]

    found, log = elsewhere(Parcel.pack(simulate, "The simulator"), node)
    assert found[:3] == ["7", "3", None]
    assert (found[3].split(":")[0], found[3].split(":")[-1]) == ("/my/solver", "/node/bin")
    assert [line[-6:] for line in log.splitlines()] == ["meshed"]


def test_a_node_that_another_started_keeps_only_its_places_and_secrets(monkeypatch):
    names = "BEAM_LOAD", "SOLVER_HOME", "SOLVER_LICENSE", "ONLY_ON_NODES"
    for name in names:
        monkeypatch.setenv(name, "/node" if "HOME" in name else "node")
    Environment({}, dict.fromkeys(names, "script") | {names[3]: None}, ("laptop", 1)).apply()
    assert [os.environ[name] for name in names] == ["script", "/node", "node", "node"]
