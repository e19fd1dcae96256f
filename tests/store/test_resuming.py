import pytest

import distopt
from distopt import Choice, Float, InputError, Int
from distopt.store.writing import Store

SPACE = {"x": Float(0, 1), "c": Choice([1, 2])}
FIRST = {"space": SPACE, "budget": 10, "seed": 1, "method": "random", "noisy": False}


@pytest.fixture
def resume(save, tmp_path):
    study = distopt.Optimizer(**FIRST)
    for _ in range(4):
        study.tell(study.ask(), {"objective": 1.0, "mass": 2.0})
    study.ask()
    save(study.engine, tmp_path)

    def again(**changes):
        store, study = Store(tmp_path), distopt.Optimizer(**{**FIRST, **changes})
        try:
            return store.begin(study.engine, "again", {}, seed_given=True)
        finally:
            store.close()

    return again


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"space": {**SPACE, "x": Int(0, 1)}}, r"'x' was Float.* is now Int\(0, 1\)"),
        ({"space": {**SPACE, "c": Choice([True, 2])}}, r"'c' was Choice\(\[1, 2\]\)"),
        ({"space": {**SPACE, "y": Float(0, 1)}}, "'y' was absent"),
        ({"space": {"x": Float(0, 1)}}, "the variable 'c' has gone"),
        ({"fidelities": {"default": None}, "budget": None}, "fidelities and costs were"),
        ({"objective": "mass"}, "objective was 'objective' and is now 'mass'"),
        ({"direction": "maximize"}, "direction was 'minimize'"),
        ({"constraints": {"stress": (None, 1)}}, "did not record 'stress'"),
        ({"budget": 4}, r"budget \(4\) is below the 5"),
    ],
)
def test_another_study_is_refused_and_the_store_is_untouched(resume, tmp_path, changes, difference):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=difference):
        resume(**changes)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_the_budget_the_method_and_limits_on_recorded_outputs_may_change(resume, tmp_path):
    reordered = dict(reversed(SPACE.items()))
    assert resume(space=reordered, budget=50, method="auto", constraints={"mass": (0, 1)}) == []
    result = distopt.load(tmp_path)
    assert (result.problem.budget, result.x, result.stop_reason) == (50, None, None)
    assert not (tmp_path / "results.parquet").exists()


def test_the_stored_seed_stays(resume):
    assert "keeps its seed 1" in resume(seed=2)[0]


def test_a_second_objective_is_not_taken_for_a_change_of_direction(tmp_path):
    distopt.Optimizer(**FIRST, objective="f", direction="maximize", store=tmp_path).close()
    with pytest.raises(InputError, match=r"objective was 'f' and is now \{[^;]*\}\. To start"):
        distopt.Optimizer(**FIRST, objective=["f", "g"], direction="maximize", store=tmp_path)
