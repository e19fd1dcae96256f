"""A fresh process sees what the script saw."""

import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading

import pytest

from distopt.simulators.shipping.parcel import Parcel

FILES = {
    "girder_units.py": "FACTOR = 1\nLIMITS = {'low': 0}",
    "girder_late.py": "GRADE = 'S235'",
    "girder.py": """
import dataclasses, os, pathlib, random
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
    parcel = Parcel.pack(girder.simulate, "The simulator", pytest.fail)
    girder.HERE.rename(girder.HERE.with_name("laptop"))
    found, errors = elsewhere(parcel)
    assert (errors, found.pop("own")) == ("", (True, True, True, True))
    assert found.pop("model") == random.Random(0).random()
    assert list(found.values()) == [7, 2, 3, "fine.msh", 4, 5, (70, 210), 6, 8, 9, 10, 11, "S355"]


def test_a_value_that_cannot_go_along_is_named(girder, monkeypatch):
    monkeypatch.setattr("distopt.simulators.shipping.module_values.LARGEST", 100)
    girder.SESSION, said = threading.Lock(), []
    girder.TABLE[0] = 5
    parcel = Parcel.pack(girder.simulate, "The simulator", said.append)
    assert len(said) == 1
    assert "has put in girder.SESSION, which cannot be pickled" in said[0]
    assert "girder.TABLE has another value in your script" in elsewhere(parcel)[1]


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
