import inspect
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import Choice, Float, InputError, Int
from distopt.studyfile import StudyFile
from distopt.studyfile.schema import FidelityTable, StudyTable

VARIABLES = "[variables]\nx = { low = 0, high = 1 }\n"
FULL = """\
objective = "größe"
direction = "maximize"
budget = 40
seed = 7
noisy = true
replication = 2
method = "random"
allowed = "ribs * width < 20"

[variables]
width = { low = 0.5, high = 4, log = true }
ribs = { low = 1, high = 10, type = "int", step = 3 }
alloy = { choices = [{}, true, 2, "2"] }

[constraints]
stress = { high = 250 }
gap = [0.1, inf]

[[fidelities]]
name = "coarse"
cost = 0.1
function = "model:coarse"
workers = 3

[[fidelities]]
name = "fine"
cost = 1
command = ["echo", "{{ width }}"]
resources = { CPU = 8 }
timeout = 60
"""


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("model", None)


def study(folder, text, **modules):
    folder.mkdir(exist_ok=True)
    for name, source in modules.items():
        (folder / f"{name}.py").write_text(source)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return StudyFile.read(folder / "study.toml")


def test_the_file_gives_the_optimizers_arguments_without_loading_the_simulator(tmp_path):
    arguments = study(tmp_path, FULL, model="raise SystemExit").optimizer_arguments()
    assert arguments["space"] == {
        "width": Float(0.5, 4, log=True),
        "ribs": Int(1, 10, step=3),
        "alloy": Choice([None, True, 2, "2"]),
    }
    optimizer = distopt.Optimizer(**arguments)
    problem = optimizer.result().problem
    assert problem.constraints == {"stress": (None, 250), "gap": (0.1, None)}
    assert problem.fidelities == {"coarse": 0.1, "fine": 1}
    assert (problem.objectives, problem.budget) == ({"größe": "maximize"}, 40)
    assert problem.allows({"ribs": 4, "width": 4.0})
    assert not problem.allows({"ribs": 7, "width": 4.0})


def test_each_fidelity_gets_its_simulator_and_its_pool(tmp_path):
    file = study(tmp_path, FULL, model="def coarse(params): return 3")
    coarse, fine = file.run_arguments()["simulator"]
    assert (coarse.name, coarse.cost, coarse.workers, coarse.simulator({})) == ("coarse", 0.1, 3, 3)
    assert (fine.resources, fine.timeout) == ({"CPU": 8}, 60)
    assert fine.simulator({"width": 2.5}, 0, tmp_path) == 2.5


def test_the_file_has_a_key_for_every_argument():
    keys = {*StudyTable.model_fields, *FidelityTable.model_fields, "space"}
    for function in (distopt.minimize, distopt.Optimizer, distopt.Fidelity):
        assert set(inspect.signature(function).parameters) <= keys


def test_paths_start_at_the_file_but_a_clusters_store_is_left_as_written(tmp_path):
    text = f'store = "runs"\ninitial = "old.csv"\n{VARIABLES}'
    file = study(tmp_path, text)
    assert file.store == tmp_path / "runs"
    assert file.optimizer_arguments()["initial"] == tmp_path / "old.csv"
    assert str(study(tmp_path, f'address = "ray://localhost:10001"\n{text}').store) == "runs"
    assert study(tmp_path, f"store = false\n{VARIABLES}").store is False


def test_rules_and_methods_can_be_the_users_own_objects(tmp_path):
    source = "import distopt\nmine = distopt.methods.random()\ndef rule(p): return p['x'] > 0.9"
    text = f'method = "model:mine"\nallowed = "model.py:rule"\n{VARIABLES}'
    optimizer = distopt.Optimizer(**study(tmp_path, text, model=source).optimizer_arguments())
    assert optimizer.ask().params["x"] > 0.9


def test_two_studies_each_get_their_own_model(tmp_path):
    text = f'{VARIABLES}[simulator]\nfunction = "model:f"'
    for value in (1, 2):
        file = study(tmp_path / str(value), text, model=f"def f(params): return {value}")
        assert file.run_arguments()["simulator"]({}) == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "study.toml"
    path.write_bytes(FULL.replace("\n", line_end).encode(encoding))
    assert StudyFile.read(path) == StudyFile.parse(FULL, path)


@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        ("budgt = 5", "", "Unknown key 'budgt'. Did you mean 'budget'?"),
        ('budget = "5"', "", "budget must be a number, not '5'"),
        ("budget = true", "", "budget must be a number"),
        ("budget = -1", "", "budget must be greater than 0"),
        ("budget = 1\nbudget = 2", "", "already in use"),
        ("workers = 4", "", "'workers' belongs under [simulator]"),
        ('direction = "maximise"', "", "Did you mean 'maximize'?"),
        ('allowed = "xx < 1"', "", "allowed: Unknown variable 'xx'. Did you mean 'x'?"),
        ("noisy = True", "", "lower case"),
        ("budget = 0,5", "", "decimal point"),
        ("objective = mass", "", 'Put text in "quotes"'),
        ("objective = \u201cmass\u201d", "", "plain quotes"),
        ('initial = "C:\\data\\x.csv"', "", "'single quotes'"),
        ("store = true", "", "store must be a folder"),
        ("", "budget = 5", "'budget' belongs at the top"),
        ("", "y = [0, 1]", "variables.y must be a table such as { low = 0, high = 1 }"),
        ("", "y = { min = 0, high = 1 }", "variables.y: Unknown key 'min'. Did you mean 'low'?"),
        ("", "y = { low = 0 }", "variables.y: Give both low and high"),
        ("", "y = { low = .5, high = 1 }", "digit on each side"),
        ("", "y = { low = 5, high = 1 }", "'y': low (5.0) is above high"),
        ("", "y = { low = 0, high = 1, log = true }", "'y': a log scale"),
        ("", "y = { low = 0, high = 4, step = 0 }", "step must be positive"),
        ("", 'y = { low = 0, high = 1, type = "integer" }', "Did you mean 'int'?"),
        ("", "y = { low = 0, choices = [1] }", "either choices, or low and high"),
        ("", "[constraints]\nstress = 250", "constraints.stress must be a table such as"),
        ("", "[constraints]\nstress = {}", "neither a low nor a high"),
        ("", "[simulator]\nworker = 2", "simulator: Unknown key 'worker'. Did you mean 'workers'?"),
        ("", "[simulator]\nworkers = 0", "simulator.workers must be greater than or equal to 1"),
        ("", '[simulator]\nfunction = "m:f"\ncommand = ["x"]', "either function or command"),
        ("", '[simulator]\ntemplates = ["a"]', "templates needs a command"),
        ("", '[fidelities]\nname = "a"', "each headed [[fidelities]]"),
        ("", "[[fidelities]]\ncost = 1", "fidelities[1].name is missing"),
        ("", '[[fidelities]]\nname = "a"\n' * 2, "'a' is repeated"),
        (
            "",
            '[simulator]\nworkers = 2\n[[fidelities]]\nname = "a"\nworkers = 1',
            "'a' has workers",
        ),
        ("a = " + "[" * 100_000, "", "nested at most 16 deep"),
        ("a." * 100_000 + "a = 1", "", "nested at most 16 deep"),
        ("budget = " + "9" * 5000, "", "not valid TOML"),
        ("#" * 2**20, "", "at most 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_refused_by_name(tmp_path, above, below, message):
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        study(tmp_path, f"{above}\n{VARIABLES}{below}")
    assert message in str(caught.value)


def test_dots_and_brackets_in_text_and_comments_are_not_nesting():
    marks = "[." * 40
    text = f"# {marks}\nname = '''\n{marks}'''\nobjective = \"\\\"{marks}\"\n{VARIABLES}"
    assert StudyFile.parse(text).name == marks


@pytest.mark.parametrize(
    ("function", "source", "message"),
    [
        ("modle:f", "", "Did you mean 'model'?"),
        ("model:simulat", "def simulate(p): ...", "Did you mean 'simulate'?"),
        ("model.f", "", '"module:name"'),
        ("model:f", "f = 3", "not a function or a class"),
        ("model:f", "import not_installed", "No module named 'not_installed'"),
        ("model:f", "\n1 / 0", 'model.py", line 2'),
        ("random:f", "", "random.py has the name of one of Python's modules"),
    ],
)
def test_a_function_that_cannot_be_loaded_says_why(tmp_path, function, source, message):
    text = f'{VARIABLES}[simulator]\nfunction = "{function}"'
    with pytest.raises(InputError, match="simulator: function") as caught:
        study(tmp_path, text, model=source, random="").run_arguments()
    assert message in str(caught.value)


def test_a_missing_file_or_simulator_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.toml: .* No such file"):
        StudyFile.read(tmp_path / "nowhere.toml")
    with pytest.raises(InputError, match="nothing to run"):
        study(tmp_path, VARIABLES).run_arguments()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.integers(0, len(FULL.splitlines()) - 1),
    st.sampled_from(["[]", "{}", "nan", "-inf", "1e999", '""', "[[1]]", "2020-01-01", "9" * 400])
    | st.text(max_size=5),
)
def test_any_value_in_any_place_gives_a_study_or_a_clear_error(line, value):
    lines = FULL.splitlines()
    lines[line] = f"{lines[line].rpartition('=')[0]}= {value}{' }' * lines[line].endswith('}')}"
    try:
        assert StudyFile.parse("\n".join(lines)).problem().space.variables
    except InputError as error:
        assert str(error).startswith("study.toml: ")
