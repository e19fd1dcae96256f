"""Steps, ordered choices and conditions, alone and with rules."""

import re
from itertools import product

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import distopt
from distopt import Choice, Command, Float, InputError, Int, Optimizer
from distopt.analysis.evaluations import Evaluations
from distopt.driver.by_hand import HandStudy
from distopt.problem.space import Space
from distopt.proposers import RandomSearch
from distopt.runs import write_csv
from distopt.simulators.preflight import in_space
from distopt.studyfile import StudyFile

NOSE = {
    "nose": Choice(["cone", "round"]),
    "angle": Float(15, 45, when={"nose": "cone"}),
    "fins": Int(0, 3, when={"nose": "round"}),
    "shape": Choice([None, "swept"], when={"fins": [2, 3]}),
    "a": Float(0, 1),
    "b": Float(0, 1),
}
# Each with its values, written out.
KINDS = [
    (Int, (1, 4), {}, [1, 2, 3, 4]),
    (Int, (2, 9), {"step": 3, "log": True}, [2, 5, 8]),
    (Int, (3, 3), {}, [3]),
    (Float, (0.7, 1.0), {"step": 0.1}, [0.7, 0.8, 0.9, 1.0]),
    (Float, (-0.3, 0.35), {"step": 0.3}, [-0.3, 0.0, 0.3]),
    (Choice, ([5, 0.8, 2],), {"ordered": True}, [5, 0.8, 2]),
    (Choice, ([3, 1, 7],), {}, [3, 1, 7]),
]


def drag(p):
    own = (p["angle"] - 25) ** 2 / 400 if "angle" in p else 0.5 + 0.1 * p["fins"]
    return own + (p["a"] - 0.3) ** 2 + 0.1 * (p.get("shape") == "swept")


def run(optimizer, simulate):
    points = []
    while trial := optimizer.ask():
        points.append(trial.params)
        optimizer.tell(trial, simulate(trial.params))
    return points


@pytest.fixture
def any_rule(monkeypatch):
    """A stored study may have rules on inactive variables that a new one is refused."""
    monkeypatch.setattr("distopt.problem.satisfiable.require_clear", lambda rules: None)


@st.composite
def studies(draw):
    """A space, its linear rules, and by brute force all the points that they leave."""
    space, values = {}, {}
    for name in "abcd"[: draw(st.integers(2, 4))]:
        kind, arguments, options, values[name] = draw(st.sampled_from(KINDS))
        parents = [p for p in space if not isinstance(space[p], Float)]
        if parents and draw(st.booleans()):
            parent = draw(st.sampled_from(parents))
            when = draw(st.lists(st.sampled_from(values[parent]), min_size=1, max_size=2))
            options = options | {"when": {parent: when}}
        space[name] = kind(*arguments, **options)
    points = [{}]
    for name, variable in space.items():
        conditions = (variable.when or {}).items()
        points = [
            p | more
            for p in points
            for more in (
                [{name: value} for value in values[name]]
                if all(p.get(parent) in own for parent, own in conditions)
                else [{}]
            )
        ]
    rules, kept = [], draw(st.sampled_from(points))
    for sign in draw(st.lists(st.sampled_from(["==", "<=", "<"]), max_size=2)):
        factors = {name: draw(st.integers(-2, 2)) for name in space}

        def total(p, factors=factors):
            return round(sum(f * p.get(n, values[n][0]) for n, f in factors.items()), 6)

        bound = round(total(kept) + (sign == "<"), 6)
        rules.append(" + ".join(f"{f} * {n}" for n, f in factors.items()) + f" {sign} {bound}")
        points = [p for p in points if eval(f"{total(p)} {sign} {bound}")]
    return space, rules, points


@pytest.mark.usefixtures("any_rule")
@settings(max_examples=25, deadline=None, suppress_health_check=list(HealthCheck))
@given(study=studies())
def test_a_finite_space_gives_each_point_once_and_the_store_gives_it_back(
    save, study, tmp_path_factory
):
    space, rules, points = study
    method = distopt.Method(proposer=RandomSearch()) if len(points) > 8 else "auto"
    optimizer = Optimizer(space, 300, allowed=rules, noisy=False, seed=0, method=method)
    asked = run(optimizer, lambda p: sum(p.values()))
    assert sorted(map(repr, asked)) == sorted(map(repr, points))
    assert optimizer.result().stop_reason.startswith("space exhausted")
    save(optimizer.engine, folder := tmp_path_factory.mktemp("store"))
    stored = distopt.load(folder)
    assert stored.problem.to_json() == optimizer.engine.problem.to_json()
    assert Evaluations(stored).params == asked


@pytest.mark.usefixtures("any_rule")
@settings(max_examples=25, deadline=None, suppress_health_check=list(HealthCheck))
@given(studies(), st.sampled_from(["==", "<=", "<"]), st.booleans())
def test_every_point_is_valid_with_real_variables_in_the_rules_too(study, sign, log):
    space, rules, points = study
    space = space | {"x": Float(0.01, 9, log=log), "y": Float(-1, 1)}
    rules = [*rules, f"x - 3 * y + a {sign} {points[0]['a'] + 1}"]
    space, rng = Optimizer(space, 9, allowed=rules).engine.problem.space, np.random.default_rng(0)
    for x in np.vstack([space.sample(20, rng), space.snap(rng.normal(0.5, 1, (20, space.dim)))]):
        params = space.decode(x)
        assert params in space
        assert {name: params[name] for name in params.keys() - {"x", "y"}} in points
        excess = params["x"] - 3 * params["y"] + params["a"] - points[0]["a"] - 1
        assert abs(excess) < 1e-9 if sign == "==" else excess < 1e-9 * (sign == "<=")


def test_steps_are_exact_and_round_off_makes_no_new_point():
    space = Space({"gap": Float(0.7, 1.05, step=0.1), "third": Float(0, 1, step=1 / 3)})
    found = [tuple(space.decode(x).values()) for x in space.every_point()]
    assert found == list(product([0.7, 0.8, 0.9, 1.0], [0, 1 / 3, 2 / 3, 1]))
    assert space.checked({"gap": 0.7 + 0.1, "third": 0.333333}) == {"gap": 0.8, "third": 1 / 3}
    assert {"gap": 0.75, "third": 0} not in space


def test_an_ordered_choice_is_searched_as_its_index_is():
    gauges = [0.5 * 1.3**i for i in range(16)]

    def indices(variable, index):
        optimizer = Optimizer(dict.fromkeys("abc", variable), 12, noisy=False, seed=1)
        points = run(optimizer, lambda p: sum((index(v) - 4) ** 2 for v in p.values()))
        return [[index(value) for value in p.values()] for p in points]

    assert indices(Choice(gauges, ordered=True), gauges.index) == indices(Int(0, 15), int)


@pytest.mark.parametrize("method", ["auto", "ego", "keiego", "parof", "tkmars", "random"])
def test_every_method_keeps_to_conditions_and_rules(method):
    optimizer = Optimizer(NOSE, 19, allowed="a + b == 1", method=method, noisy=False, seed=0)
    points = run(optimizer, drag)
    assert len(points) == 19
    for p in points:
        own = {"angle"} if p["nose"] == "cone" else {"fins", "shape"} if p["fins"] > 1 else {"fins"}
        assert p.keys() == {"nose", "a", "b", *own}
        assert p["a"] + p["b"] == pytest.approx(1, abs=1e-10)
    assert method != "auto" or optimizer.result().fun < 0.01


def test_an_inactive_value_is_ignored_in_start_null_in_the_table_and_read_back_from_a_file(
    tmp_path,
):
    start = {"nose": "round", "angle": 99, "fins": 2, "shape": None, "a": 0.5, "b": 0.5}
    optimizer = Optimizer(NOSE, 10, start=start, noisy=False, seed=0)
    points = run(optimizer, drag)
    assert points[0] == {name: value for name, value in start.items() if name != "angle"}
    table = optimizer.result().table
    assert table["params.angle"].to_pylist() == [p.get("angle") for p in points]
    with (tmp_path / "runs.csv").open("w", newline="") as file:
        write_csv(table, file)
    assert Optimizer(NOSE, 9, initial=tmp_path / "runs.csv").engine.history.points == points


def test_effects_are_taken_where_a_variable_is_active_and_the_rules_hold(tmp_path):
    method = distopt.Method(proposer=RandomSearch())
    optimizer = Optimizer(NOSE, 40, allowed="a + b == 0.8", method=method, noisy=False, seed=0)
    run(optimizer, drag)
    effects = distopt.analysis.main_effects(result := optimizer.result(), ["angle", "b"])
    angle, b = (effects[name].to_pydict() for name in effects)
    truth = (np.array(angle["params.angle"]) - 25) ** 2 / 400
    assert np.ptp(angle["effect"] - truth) < 0.15
    assert max(b["params.b"]) == pytest.approx(0.8)
    assert np.ptp(b["effect"] - (0.5 - np.array(b["params.b"])) ** 2) < 0.1
    distopt.report.write_report(result, tmp_path / "report.html")
    assert "counts where it is active" in (tmp_path / "report.html").read_text()


def test_a_template_sees_the_low_end_of_an_inactive_variable(tmp_path):
    command = in_space(Command(["echo", "{{ angle + fins }}"]), Space(NOSE))
    assert command({"nose": "round", "fins": 1}, 0, tmp_path) == 16


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"x": Float(0, 1, when={"noze": "cone"})}, "'x': when: Unknown variable 'noze'. Did you"),
        ({"x": Float(0, 1, when={"angle": 20})}, "'x': when names 'angle', which takes real"),
        ({"x": Float(0, 1, when={"nose": "flat"})}, "needs nose = 'flat', which it never is"),
        ({"x": Float(0, 1, when={"fins": [3, 4]})}, "needs fins = 4"),
        ({"x": Float(0, 1, when={"fins": []})}, "never be active"),
        ({"x": Float(0, 1, when="nose")}, "when must give"),
        ({"x": Float(0, 1, when={"fins": 1, "nose": "cone"})}, "'x' is never active"),
        ({"x": Int(0, 1, when={"y": 1}), "y": Int(0, 1, when={"x": 1})}, "circle"),
        ({"x": Float(0, 1, step=0)}, "'x': step must be positive"),
        ({"x": Float(0, 1, step=1e-12)}, "too fine"),
        ({"x": Choice([1, 2], ordered="yes")}, "ordered must be"),
    ],
)
def test_a_variable_that_cannot_work_is_refused_by_name(more, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Optimizer(NOSE | more, 9)


def test_the_order_of_numbers_is_found_though_it_was_not_stated():
    sizes = [0.5 * 1.2**i for i in np.random.default_rng(0).permutation(12).tolist()]
    optimizer = Optimizer(dict.fromkeys("abc", Choice(sizes)), 20, noisy=False, seed=0)
    run(optimizer, lambda p: sum(np.log(size / 0.5 / 1.2**7) ** 2 for size in p.values()))
    assert optimizer.result().fun < 1e-12


def test_suggestions_leave_inactive_cells_empty_and_keep_a_sum_in_few_digits(tmp_path):
    study = StudyFile.parse("""allowed = ["a + b + c == 1"]
        [variables]
        nose = { choices = ["cone", {}], ordered = true }
        angle = { low = 15, high = 45, step = 2.5, when = { nose = {} } }
        a = { low = 0, high = 1 }
        b = { low = 0, high = 1 }
        c = { low = 0, high = 1 }""")
    table = HandStudy(study, None).suggest(6)
    for row in table.to_pylist():
        assert (row["angle"] is None) == (row["nose"] == "cone")
        assert sum(round(row[name], 5) for name in "abc") == pytest.approx(1, abs=1e-12)
    with (tmp_path / "runs.csv").open("w", newline="") as file:
        write_csv(table, file)
    assert HandStudy(study, tmp_path / "runs.csv").engine.history.at_target.eligible.sum() == 6
