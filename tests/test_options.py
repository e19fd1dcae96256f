import inspect
import json
import shutil
import subprocess
import sys
from dataclasses import MISSING, fields
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import distopt
from distopt import Float, InputError, Optimizer, api, optimizer
from distopt.options import OptimizerOptions, Options, PoolOptions, RunOptions, SubmitOptions
from distopt.studyfile import StudyFile

SPACE = {"x": Float(0, 1)}
RECORDS = {
    distopt.minimize: RunOptions,
    distopt.maximize: RunOptions,
    distopt.submit: SubmitOptions,
    Optimizer: OptimizerOptions,
}
# For each option, a value that is not its default and that TOML can hold.
VALUES = {
    "budget": 7,
    "objective": "mass",
    "constraints": {"stress": (1, 2)},
    "allowed": "x < 1",
    "noisy": True,
    "standard_errors": {"mass": "error"},
    "confirm": 2,
    "common_seeds": True,
    "start": {"x": 0.5},
    "initial": "runs.csv",
    "keep_old_runs": True,
    "seed": 3,
    "method": "random",
    "replication": 2,
    "stop": {"target": 1},
    "direction": "maximize",
    "workers": 2,
    "resources": {"CPU": 2},
    "timeout": 5,
    "retries": 1,
    "time_limit": 9,
    "store": False,
    "keep": "all",
    "address": "local",
    "progress": False,
    "name": "wing",
}

each_function = pytest.mark.parametrize("function", RECORDS, ids=lambda f: f.__name__)


def names(record):
    return [field.name for field in fields(record)]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(v)}" for key, v in value.items()) + "}"
    return json.dumps(value)


@each_function
def test_every_option_reaches_the_record_of_each_function(function, monkeypatch):
    seen = []
    monkeypatch.setattr(optimizer, "engine_for", seen.append)
    monkeypatch.setattr(api, "checked", lambda options, *_, **__: seen.append(options))
    monkeypatch.setattr(api, "run_in_foreground", lambda call: None)
    monkeypatch.setattr(api, "start_detached", lambda call: None)
    given = {name: object() for name in names(RECORDS[function])} | {"store": False}
    function(**given)
    assert vars(seen[0]) == given
    assert set(names(Options)) <= set(given)


def test_every_option_is_read_from_the_study_file(tmp_path):
    assert set(VALUES) == set(names(SubmitOptions)) - {"simulator", "space"}
    lines = {key: f"{key} = {toml(value)}" for key, value in VALUES.items()}
    pool = [lines.pop(key) for key in names(PoolOptions)]
    tables = ["[variables]", "x = {low = 0, high = 1}", "[simulator]", 'command = ["echo"]']
    study = StudyFile.parse("\n".join([*lines.values(), *tables, *pool]), tmp_path / "study.toml")
    read = vars(SubmitOptions(**study.run_arguments(), name=study.name))
    loaded = {"initial": tmp_path / "runs.csv"}
    assert {key: read[key] for key in VALUES} == VALUES | loaded
    assert set(study.optimizer_arguments()) == {*names(Options), "direction"}


@each_function
def test_the_signature_and_the_help_show_every_option_with_its_meaning(function):
    parameters = inspect.signature(function).parameters
    text = " ".join((Optimizer.__init__ if function is Optimizer else function).__doc__.split())
    for field in fields(RECORDS[function]):
        hint, meaning, *_ = get_args(field.type)
        default = inspect.Parameter.empty if field.default is MISSING else field.default
        shown = parameters[field.name]
        assert (shown.annotation, shown.default) == (hint, default)
        assert f"{field.name}: {meaning}" in text
    positional = [name for name, p in parameters.items() if p.kind is not p.KEYWORD_ONLY]
    assert positional == ["simulator", "space", "budget"][function is Optimizer :]


def test_the_optimizers_type_hints_can_be_resolved():
    assert get_type_hints(Optimizer.__init__)["method"] == str | distopt.Method


def test_a_call_that_does_not_fit_names_the_cause():
    with pytest.raises(InputError, match=r"Unknown argument 'sed'. Did you mean 'seed'") as caught:
        Optimizer(SPACE, sed=1)
    assert isinstance(caught.value, TypeError)
    with pytest.raises(InputError, match="Unknown argument 'direction'"):
        distopt.minimize(len, SPACE, 5, direction="maximize")
    with pytest.raises(TypeError, match=r"minimize\(\): missing a required argument: 'space'"):
        distopt.minimize(len)
    with pytest.raises(TypeError, match="too many positional"):
        Optimizer(SPACE, 5, 1)


NEW_OPTION = """
import distopt
from distopt import api
from distopt.studyfile import StudyFile

api.run_in_foreground = api.start_detached = lambda call: call.plan.engine.unpack().problem
space = {"x": distopt.Float(0, 1)}
for function in (distopt.minimize, distopt.maximize, distopt.submit):
    print(function(len, space, 5, novel=4).novel)
print(distopt.Optimizer(space, novel=4).result().problem.novel)
print(StudyFile.parse("novel = 4\\nvariables.x = {low = 0, high = 1}").problem().novel)
"""


def test_a_new_option_of_the_problem_takes_an_edit_to_the_record_and_one_to_the_problem(tmp_path):
    copy = Path(shutil.copytree(Path(distopt.__file__).parent, tmp_path / "distopt"))
    record = copy / "options.py"
    field = '    _: KW_ONLY\n    novel: Annotated[int, "New."] = 0\n'
    record.write_text(record.read_text().replace("    _: KW_ONLY\n", field, 1))
    with (copy / "problem" / "definition.py").open("a") as file:
        file.write(
            "import inspect\n"
            "before = Problem.define\n"
            "def define(*args, novel=0, **named):\n"
            "    problem = before(*args, **named)\n"
            "    vars(problem)['novel'] = novel\n"
            "    return problem\n"
            "known = inspect.signature(before).parameters.values()\n"
            "novel = inspect.Parameter('novel', inspect.Parameter.KEYWORD_ONLY, default=0)\n"
            "define.__signature__ = inspect.Signature([*known, novel])\n"
            "Problem.define = staticmethod(define)\n"
        )
    printed = subprocess.check_output([sys.executable, "-c", NEW_OPTION], cwd=tmp_path, text=True)
    assert printed.split() == ["4"] * 5
