import importlib
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from distopt import InputError
from distopt.simulators.shipping.parcel import Parcel

FILES = {
    "beam_model.py": """
import importlib, pathlib
def simulate(p):
    from beam_lib.parts import load
    grade = pathlib.Path(__file__).with_name("grade.txt").read_text()
    case = (pathlib.Path(__file__).parent / "load-cases" / f"{p['case']}" / "force").read_text()
    return load(), grade, case, importlib.import_module("beam_plugin").NAME
""",
    "beam_lib/parts.py": """
import pathlib
from beam_units import U
from .shapes.round import R
def load():
    return R + pathlib.Path(__file__).with_name('mesh.txt').read_text() + U
""",
    "beam_lib/shapes/round.py": "R = 'r='",
    "beam_lib/mesh.txt": "12",
    "beam_units.py": "U = ' mm'; SETTINGS = '.env'; ABOVE = '../above.txt'",
    "beam_plugin.py": "NAME = 'plugin'",
    "grade.txt": "S235",
    "load-cases/1/force": "5 kN",
}
BYSTANDERS = ["unrelated.py", "unrelated.txt", ".env", "../above.txt"]
CALL, ANSWER = "*f({'case': 1})", "r=12 mm S235 5 kN plugin\n"
TABLE = "grade.txt"


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in (FILES | dict.fromkeys(BYSTANDERS, "")).items():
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


def test_own_modules_travel_with_all_that_they_import_and_name(project, tmp_path):
    parcel = Parcel.pack(lambda params: project.simulate(params), "The simulator")
    assert set(parcel.modules[str(tmp_path / "project")]) == set(FILES)
    shutil.rmtree(tmp_path / "project")
    assert elsewhere(parcel, CALL) == ANSWER


def test_the_original_folder_is_used_until_its_code_is_edited(project, tmp_path):
    parcel = Parcel.pack(project.simulate, "The simulator")
    assert str(tmp_path) in elsewhere(parcel, "f.__code__.co_filename")
    (tmp_path / "project" / "beam_units.py").write_text("U = ' in'")
    assert elsewhere(parcel, CALL) == ANSWER


def test_the_original_folder_is_used_where_a_worker_has_it_on_its_path(project, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(project.__file__).parent))
    parcel = Parcel.pack(project.simulate, "The simulator")
    assert elsewhere(parcel, "f.__code__.co_filename").strip() == project.__file__


def test_a_file_opened_by_a_relative_path_travels_too(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path / "project")
    parcel = Parcel.pack(lambda params: Path(TABLE).read_text(), "The simulator")
    (tmp_path / "project" / TABLE).unlink()
    assert elsewhere(parcel, "__import__('os').getcwd()") == f"{tmp_path / 'project'}\n"
    (tmp_path / "project").rename(tmp_path / "laptop")
    (tmp_path / "project").mkdir()  # the node has a folder of that name, but its own
    assert elsewhere(parcel, "f({})") == "S235\n"


def test_named_data_past_the_limit_stays_behind(project, tmp_path, monkeypatch):
    monkeypatch.setattr("distopt.simulators.shipping.parcel.LARGEST_MODULES", 2000)
    (tmp_path / "project" / "grade.txt").write_text("x" * 2000)
    parcel = Parcel.pack(project.simulate, "The simulator")
    assert set(parcel.modules[str(tmp_path / "project")]) == set(FILES) - {"grade.txt"}


def test_installed_packages_stay_behind():
    import numpy as np

    assert Parcel.pack(lambda params: np.sum(params), "The simulator").modules == {}


def test_what_cannot_be_pickled_is_refused_with_the_cause_and_the_cure():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be pickled.*_thread.lock.*__init__ of a class"):
        Parcel.pack(lambda params: lock.locked(), "The simulator")


def test_a_module_goes_whole_if_an_installed_package_has_the_name_of_its_folder(
    tmp_path, monkeypatch
):
    installed = tmp_path / "site-packages" / "beam_cases" / "__init__.py"
    own = tmp_path / "project" / "beam_cases" / "first.py"
    for file in (installed, own):
        file.parent.mkdir(parents=True)
        file.write_text("def simulate(params): return 7")
    monkeypatch.syspath_prepend(installed.parents[1])
    spec = importlib.util.spec_from_file_location("beam_cases.first", own)
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert elsewhere(Parcel.pack(module.simulate, "The simulator"), "f({})") == "7\n"


@pytest.mark.parametrize("path", ["TABLE", "Path(__file__).with_name('grade.txt')", "FULL"])
def test_a_nodes_own_older_file_is_not_used(project, tmp_path, monkeypatch, path):
    monkeypatch.chdir(home := tmp_path / "project")
    script = {"__name__": "__main__", "__file__": str(home / "go.py"), "FULL": home / TABLE}
    simulate = eval(f"lambda p: Path({path}).read_text()", script | {"Path": Path, "TABLE": TABLE})
    parcel = Parcel.pack(simulate, "The simulator")
    shutil.copytree(home.rename(tmp_path / "laptop"), home)
    assert elsewhere(parcel, "__import__('os').getcwd()") == f"{home}\n"
    (home / TABLE).write_text("S185")
    assert elsewhere(parcel, "f({})") == "S235\n"
