import subprocess
import sys
import threading

import pytest

import distopt
from distopt import Fidelity, InputError

LOCK = threading.Lock()


def f(params):
    return params["x"]


@pytest.fixture(autouse=True)
def no_ray(monkeypatch):
    monkeypatch.setattr("distopt_actors.cluster.connect", lambda *_, **__: pytest.fail("Ray began"))


@pytest.mark.parametrize("function", [distopt.minimize, distopt.maximize, distopt.submit])
def test_a_misspelt_argument_gets_the_nearest_name(function):
    with pytest.raises(InputError, match=r"Unknown argument 'worker'. Did you mean 'workers'"):
        function(f, {"x": distopt.Float(0, 1)}, budget=5, worker=2)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"budget": None}, "Give a budget"),
        ({"time_limit": -1}, "time_limit must be positive"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": 10**9}, "the limit is 10000"),
        ({"timeout": "1h"}, "timeout must be a finite number"),
        ({"retries": 0.5}, "retries must be a whole number"),
        ({"resources": {"cpus": 2}}, "Did you mean 'CPU'"),
        ({"resources": {"GPU": 1.5}}, "a whole number or a share of one"),
        ({"resources": 4}, "resources must be a dict"),
        ({"keep": "al"}, "Did you mean 'all'"),
        ({"store": 3}, "store must be the path of a folder"),
        ({"store": "s3://bucket/runs"}, "not a URL"),
        ({"address": 6379}, "address must be"),
        ({"progress": "yes"}, "progress must be True or False"),
        ({"method": "randon"}, "Did you mean 'random'"),
        ({"simulator": "model.py"}, "simulator must be a function"),
        ({"simulator": [f, f]}, "must hold distopt.Fidelity"),
        ({"simulator": lambda x, y: 0}, "one dict of params"),
        ({"simulator": lambda p: LOCK}, "The simulator cannot be pickled"),
        ({"allowed": lambda p: LOCK}, "`allowed`, cannot be pickled"),
        ({"simulator": [Fidelity("a", f, 0.1), Fidelity("a", f, 1)]}, "'a' is used twice"),
        ({"simulator": [Fidelity("a", f), Fidelity("b", f)]}, "'a' needs a cost"),
        ({"simulator": [Fidelity("a", f, 1), Fidelity("b", f, 9)]}, "one run of the target 'b'"),
        ({"simulator": [Fidelity("a", f, 1, workers=1)], "workers": 2}, "'a' has workers of its"),
    ],
)
def test_a_mistake_is_refused_by_name_before_ray_starts(changes, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=complaint):
        distopt.minimize(
            **{"simulator": f, "space": {"x": distopt.Float(0, 1)}, "budget": 5, **changes}
        )
    assert not list(tmp_path.iterdir())


def test_a_cost_that_is_not_positive_is_refused_by_name():
    with pytest.raises(InputError, match="cost of fidelity 'coarse' must be positive"):
        Fidelity("coarse", f, cost=0)


@pytest.mark.parametrize("text", ["10 min", "-1", "nan"])
def test_a_patience_that_is_no_time_is_refused_by_name(monkeypatch, text):
    monkeypatch.setenv("DISTOPT_PATIENCE", text)
    with pytest.raises(InputError, match="DISTOPT_PATIENCE must be a number of seconds"):
        distopt.minimize(len, {"x": distopt.Float(0, 1)}, 5, store=False)


def test_a_store_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "runs").touch()
    with pytest.raises(InputError, match="is a file"):
        distopt.minimize(f, {"x": distopt.Float(0, 1)}, 5, store=tmp_path / "runs")


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("distopt", "ray numpy"),
        ("distopt.api", "ray sklearn"),
        ("distopt.optimizer, distopt.store.reading", "ray sklearn scipy.stats"),
        ("distopt_actors.worker_owner, distopt_actors.coordinator", "scipy sklearn pandas"),
    ],
)
def test_imports_stay_light(module, heavy):
    code = f"import sys, {module}; print(*set({heavy.split()}) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []
