import math
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import distopt

FOLDER = Path(__file__).parents[2] / "examples/clinic"


@pytest.fixture
def clinic(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return import_module("clinic")


def erlang_wait(rate, service, servers):
    load = rate * service
    queued = load**servers / math.factorial(servers) / (1 - load / servers)
    free = sum(load**k / math.factorial(k) for k in range(servers))
    return queued / (free + queued) * service / (servers - load)


def test_the_wait_is_that_of_a_jackson_network(clinic, monkeypatch):
    monkeypatch.setattr(clinic, "LENGTH", 15_000)
    staff, visits = [2, 7, 8, 4], [1, 1, 0.69, 0.3]
    stations = zip(visits, clinic.SERVICE, staff, strict=True)
    exact = sum(share * erlang_wait(0.5 * share, time, count) for share, time, count in stations)
    outputs = clinic.simulate(dict(zip(clinic.WAGES, staff, strict=True)), seed=0)
    assert outputs["wait"] == pytest.approx(exact, rel=0.15)
    assert outputs["wages"] == np.dot(staff, [20, 35, 90, 30])


def test_the_example_goes_from_today_to_a_confirmed_answer(
    clinic, cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    ample = {"clerks": 6, "nurses": 6, "doctors": 12, "technicians": 7}  # so there is an answer
    runpy.run_path(FOLDER / "optimize.py")["main"](budget=20, confirm=6, start=ample)
    result = distopt.load(*tmp_path.glob("distopt-runs/*"))
    assert result.baseline.fun == 1620
    printed = capsys.readouterr().out
    assert result.baseline.comparison in printed
    assert "confirming runs alone" in printed
