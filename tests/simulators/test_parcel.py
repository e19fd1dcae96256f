import importlib
import pickle
import shutil
import subprocess
import sys
import threading

import pytest

from distopt import InputError
from distopt.simulators.parcel import Parcel

FILES = {
    "beam_model.py": "def simulate(p):\n    from beam_lib.parts import load\n    return load()",
    "beam_lib/parts.py": "import pathlib\nfrom beam_units import U\n"
    "def load():\n    return pathlib.Path(__file__).with_name('mesh.txt').read_text() + U",
    "beam_lib/mesh.txt": "12",
    "beam_units.py": "U = ' mm'",
    "unrelated.py": "",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (path := tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "project")
    yield importlib.import_module("beam_model")
    del sys.modules["beam_model"]


def elsewhere(parcel, expression):
    code = f"import pickle, sys; f = pickle.load(sys.stdin.buffer).unpack(); print({expression})"
    return subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps(parcel)
    ).decode()


def test_own_modules_travel_with_all_that_they_import(project, tmp_path):
    parcel = Parcel.pack(lambda params: project.simulate(params), "The simulator")
    assert set(parcel.modules[str(tmp_path / "project")]) == set(FILES) - {"unrelated.py"}
    shutil.rmtree(tmp_path / "project")
    assert elsewhere(parcel, "f({})") == "12 mm\n"


def test_the_original_folder_is_used_until_its_code_is_edited(project, tmp_path):
    parcel = Parcel.pack(project.simulate, "The simulator")
    assert str(tmp_path) in elsewhere(parcel, "f.__code__.co_filename")
    (tmp_path / "project" / "beam_units.py").write_text("U = ' in'")
    assert elsewhere(parcel, "f({})") == "12 mm\n"


def test_installed_packages_stay_behind():
    import numpy as np

    assert Parcel.pack(lambda params: np.sum(params), "The simulator").modules == {}


def test_what_cannot_be_pickled_is_refused_with_the_cause_and_the_cure():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be pickled.*_thread.lock.*__init__ of a class"):
        Parcel.pack(lambda params: lock.locked(), "The simulator")
