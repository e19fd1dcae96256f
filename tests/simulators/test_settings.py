"""One simulator at several settings, and one pool for all levels."""

import numpy as np
import pytest

import distopt
from distopt import Command, Fidelity, Float, InputError
from distopt.driver.arguments import checked
from distopt.options import RunOptions
from distopt.studyfile import StudyFile

LINE = {"x": Float(0, 1)}
ECHO = ["echo", "{{ x }}", "{{ 2 * mesh }}"]
SHARED = """
budget = 5
[variables]
x = { low = 0, high = 1 }
[simulator]
command = ["echo", "a={{ x }} b={{ mesh * steps }}"]
outputs.objective = { pattern = 'a=(\\S+)' }
settings = { steps = 10 }
workers = 3
timeout = 9
[[fidelities]]
name = "coarse"
cost = 0.1
settings = { mesh = 4 }
timeout = 2
[[fidelities]]
name = "fine"
cost = 1
settings = { mesh = 1 }
outputs.b = { pattern = 'b=(\\S+)' }
outputs.c = { formula = "b + mesh" }
"""


def f(params):
    return params["x"]


def plan(simulator, *settings, **options):
    levels = [Fidelity(f"L{i}", simulator, i + 1, settings=s) for i, s in enumerate(settings)]
    return checked(RunOptions(levels, LINE, 10, **options), "minimize").plan


@pytest.mark.parametrize(
    ("simulator", "settings", "message"),
    [
        (f, [{"x": 1}, {"mesh": 2}], "setting 'x' of fidelity 'L0' is named like a variable"),
        (Command(ECHO), [{"mesh": 1}, None], "'L1' lacks the setting 'mesh'.*'L0' sets"),
        (Command(ECHO), [{"mseh": 1}, {"mseh": 2}], "'mesh'"),
        (Command(ECHO[:2]), [{"mesh": 1}, {"mesh": 2}], "'L1': Nothing uses the setting 'mesh'"),
        (f, [["mesh"], None], "settings of fidelity 'L0' must be a dict"),
    ],
)
def test_bad_settings_are_refused_by_name(simulator, settings, message):
    with pytest.raises(InputError, match=message):
        plan(simulator, *settings)


@pytest.mark.parametrize(
    ("simulator", "settings", "message"),
    [
        (f, [None, None], "'L0' and 'L1' have the same simulator and the same settings"),
        (Command(ECHO), [{"mesh": 1}, {"mesh": 1}], "the same settings"),
        (f, [{"mesh": 1}, None], "only one of them has the setting 'mesh'"),
    ],
)
def test_levels_that_may_not_differ_get_a_warning(simulator, settings, message):
    with pytest.warns(distopt.DistoptWarning, match=message):
        plan(simulator, *settings)


def test_a_level_in_one_pool_cannot_have_resources_of_its_own():
    with pytest.raises(InputError, match="'a' has resources of its own"):
        distopt.minimize([Fidelity("a", f, resources={"GPU": 1})], LINE, 5, workers=2)


def test_without_workers_each_level_keeps_its_pool_and_takes_the_calls_defaults():
    pools = plan(f, {"mesh": 2}, {"mesh": 1}, retries=2, resources={"CPU": 2}).pools
    assert [(p.workers, p.resources, p.levels[p.name].retries) for p in pools] == [
        (1, {"CPU": 2}, 2)
    ] * 2


def test_the_levels_of_a_study_file_share_its_simulator_table(tmp_path):
    arguments = StudyFile.parse(SHARED, tmp_path / "study.toml").run_arguments()
    coarse, fine = arguments["simulator"]
    assert coarse.simulator({"x": 0.5} | coarse.settings, 0, tmp_path) == {"objective": 0.5}
    outputs = fine.simulator({"x": 0.5} | fine.settings, 0, tmp_path)
    assert outputs == {"objective": 0.5, "b": 10, "c": 11}
    direction = arguments.pop("direction")
    (pool,) = checked(RunOptions(**arguments), direction).plan.pools
    assert (pool.workers, [level.timeout for level in pool.levels.values()]) == (3, [2, 9])


def test_one_pool_runs_every_level_with_its_settings(cluster, until):
    class Model:
        def __init__(self):
            self.name = str(np.random.default_rng().random())

        def __call__(self, params):
            value = (params["x"] - 0.3) ** 2 + 1 / params["n"]
            return {"objective": value, "n": params["n"], "built": f"as {self.name}"}

    levels = [Fidelity(str(n), Model, n, settings={"n": n}) for n in (1, 3, 10)]
    with pytest.warns(distopt.DistoptWarning, match="ends with this program"):
        study = distopt.submit(levels, LINE, time_limit=600, workers=2, noisy=False, store=False)
    until(lambda: all(pool.runs > 2 for pool in study.status().pools))
    assert "of 2 workers busy" in repr(study.status())
    with pytest.raises(InputError, match="One pool serves every fidelity"):
        study.resize(3, "10")
    study.stop()
    table = study.result().table.to_pandas()
    study.forget()
    assert (table["outputs.n"] == table["fidelity"].astype(int)).all()
    assert "params.n" not in table
    assert table["worker"].nunique() == table["outputs.built"].nunique() <= 2
