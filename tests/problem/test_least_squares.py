import pickle
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import Float, InputError, LeastSquares, Optimizer
from distopt.problem.definition import Problem
from distopt.trials.outcome import Outcome

SPACE = {"a": Float(0, 2), "b": Float(0, 2)}
NAN = float("nan")
FIT = LeastSquares({"v": [1, NAN, 3], "peak": 2}, sd={"v": [0.5, NAN, 2], "peak": 4})


def outcome(returned, fit=FIT):
    required = Problem.define(SPACE, objective=fit).required("default")
    return Outcome.of(returned, pickle.loads(pickle.dumps(required)))  # as a worker gets it


def simulate(params):
    return {"v": params["a"] + params["b"] * np.arange(3.0), "peak": 2 * params["a"]}


def run(optimizer):
    with optimizer:
        while trial := optimizer.ask():
            optimizer.tell(trial, simulate(trial.params))
        return optimizer.result()


def test_the_sum_weighs_each_measurement_and_skips_those_that_are_missing():
    found = outcome({"v": [2, NAN, 7], "peak": 4, "sum_of_squares": -1})
    assert found.outputs["sum_of_squares"] == 2**2 + 2**2 + 0.5**2
    assert outcome([1, 4], LeastSquares({"v": [1, 2]})).outputs["sum_of_squares"] == 4


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ({"v": [1, 2], "peak": 1}, "'v' has 2 numbers, but its data have 3"),
        ({"v": 1.0, "peak": 1}, "'v' has 1 number, but"),
        ({"v": [1, 2, NAN], "peak": 1}, "'v' is NaN at index 2, where there is a measurement"),
        ({"v": "diverged", "peak": 1}, "'v' is 'diverged', not an array of 3 numbers"),
        ({"v": [1, 2, 3], "peak": NAN}, "'peak' is nan, not a finite number"),
        ({"v": [1, 2, 3]}, "'peak' is missing; the simulator returned 'v'"),
        ({"v": [1e200, 2, 3], "peak": 1}, "overflows"),
    ],
)
def test_a_curve_that_cannot_be_compared_fails_its_trial_with_the_cause(returned, cause):
    found = outcome(returned)
    assert found.status == "failed" and cause in found.error
    assert "sum_of_squares" not in found.outputs


def test_a_transposed_array_is_not_compared():
    data = np.arange(6.0).reshape(2, 3)
    fit = LeastSquares({"v": data})
    assert outcome(data, fit).status == outcome(data.ravel(), fit).status == "ok"
    assert "shape (3, 2), but its data have (2, 3)" in outcome(data.T, fit).error


@pytest.mark.parametrize(
    ("data", "sd", "cause"),
    [
        ({}, None, "no measurement"),
        ({"v": []}, None, "data['v'] is empty"),
        ({"v": [NAN, None]}, None, "all are NaN"),
        ([1, 2], None, "must be a dict"),
        ({"v": ["1", "2"]}, None, "array of numbers"),
        ({"v": [[1], [2, 3]]}, None, "array of numbers"),
        ({"v": [1, np.inf]}, None, "infinite at index 1"),
        ({"v": range(10**12)}, None, "limit of 1,000,000"),
        ({"v": [1, 2]}, 0, "sd must be positive"),
        ({"v": [1, 2]}, NAN, "sd must be positive"),
        ({"v": [1, 2]}, {"v": [1, -1]}, "sd['v'] must be positive and finite, not -1 at index 1"),
        ({"v": [1, 2]}, {"v": [1, 2, 3]}, "shape (3,)"),
        ({"v": [1, 2]}, {"w": 1}, "Unknown fitted output 'w'"),
        ({"v": [1, 2], "w": 1}, {"w": 1}, "sd lacks 'v'"),
    ],
)
def test_bad_data_are_refused(data, sd, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        LeastSquares(data, sd)


def test_a_fit_cannot_be_maximized():
    with pytest.raises(InputError, match="cannot be maximized"):
        Optimizer(SPACE, 9, objective=FIT, direction="maximize")


def test_data_may_come_in_any_container():
    plain = LeastSquares({"v": [1, NAN, 3]})
    for data in (
        {"v": (1, None, 3)},
        {"v": np.ma.array([1, 2, 3], mask=[0, 1, 0])},
        pd.DataFrame({"v": [1, None, 3]}),
        pa.table({"v": [1, None, 3]}),
    ):
        assert LeastSquares(data) == plain


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(allow_infinity=False), st.floats(1e-9, 1e9)), max_size=5))
def test_a_fit_survives_json(pairs):
    data, sd = zip((1.0, 1.0), *pairs, strict=True)
    problem = Problem.define(SPACE, objective=LeastSquares({"v": data}, {"v": sd}))
    assert Problem.from_json(problem.to_json()).objective == problem.objective


def test_a_store_resumes_only_with_its_own_measurements(tmp_path):
    def study(budget, objective=FIT, **options):
        return Optimizer(SPACE, budget, objective=objective, method="random", **options)

    first = run(study(4, store=tmp_path / "s"))
    assert distopt.load(tmp_path / "s").problem.objective.measurements == FIT
    assert run(study(6, store=tmp_path / "s")).fun <= first.fun
    other = LeastSquares({"v": [1, NAN, 4], "peak": 2})
    with pytest.raises(InputError, match=r"measurements of 'v' have changed.*sd of 'peak'"):
        study(9, other, store=tmp_path / "s")
    with pytest.raises(InputError, match="only one of the two is a fit"):
        study(9, "sum_of_squares", store=tmp_path / "s")
    # As earlier runs, the curves are held against the new measurements.
    carried = study(9, other, initial=tmp_path / "s").result()
    assert carried.fun == pytest.approx(np.square(other.residuals(simulate(carried.x))).sum())


def test_earlier_runs_need_the_curves_and_not_their_sum():
    rows = [{"a": 1.0, "b": b, **simulate({"a": 1.0, "b": b})} for b in (0.5, 1.0)]
    for initial in (pd.DataFrame(rows), pa.Table.from_pylist(rows)):
        result = Optimizer(SPACE, 5, objective=FIT, initial=initial).result()
        assert (result.x, result.fun) == ({"a": 1.0, "b": 1.0}, 0.0)
