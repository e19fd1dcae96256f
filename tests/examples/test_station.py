import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import distopt

FOLDER = Path(__file__).parents[2] / "examples/station"
DESIGN = {"chargers": 5, "bays": 2, "power": 110.0, "price": 0.65}


@pytest.fixture
def station(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return import_module("station")


@pytest.mark.parametrize(("chargers", "bays"), [(3, 0), (2, 1), (3, 6)])
def test_with_exponential_times_the_queue_matches_its_birth_death_chain(station, chargers, bays):
    rate, speed, hours = 9.0, 2.0, 1500
    cars = np.arange(chargers + bays + 1)
    busy = np.minimum(cars, chargers)
    leaving = busy * speed + (cars - busy) / station.PATIENCE
    weights = np.cumprod([1, *(rate / leaving[1:])])
    served = speed * np.average(busy, weights=weights)

    def charge(rng):
        return 1, rng.expovariate(speed)

    sold, lost = station.operate(chargers, bays, rate, charge, hours, seed=0)
    assert sold / hours == pytest.approx(served, rel=0.03)
    assert lost == pytest.approx(1 - served / rate, abs=0.02)


def test_a_run_repeats_with_its_seed_and_only_then(station):
    assert station.simulate(DESIGN, 1) == station.simulate(DESIGN, 1) != station.simulate(DESIGN, 2)


def test_the_example_runs_and_prints_its_result(station, cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(FOLDER / "optimize.py")["main"](budget=4)
    result = distopt.load(*tmp_path.glob("distopt-runs/*"))
    assert result.table["status"].to_pylist() == ["ok"] * 4
    assert str(result).splitlines()[0] in capsys.readouterr().out


def test_the_study_finds_the_noise_and_gives_an_interval(station, on_virtual_clock):
    space = runpy.run_path(FOLDER / "optimize.py")["SPACE"]
    optimizer = distopt.Optimizer(space, 25, objective="profit", direction="maximize", seed=0)
    result = on_virtual_clock(optimizer, lambda t: station.simulate(t.params, t.seed), 0, 2)
    assert "95% interval" in str(result)
