import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt import Choice, Float, InputError, Int
from distopt.problem.hypercube import latin_hypercube
from distopt.problem.space import Space
from distopt.trials.seeds import trial_seed

floats = st.one_of(
    st.builds(lambda a, w: Float(a, a + w), st.floats(-1e12, 1e12), st.floats(0, 1e12)),
    st.builds(lambda a, r: Float(a, a * r, log=True), st.floats(1e-30, 1e9), st.floats(1, 1e9)),
)
ints = st.builds(
    lambda low, width, step, log: Int(low, low + width, step=step, log=log and low > 0),
    st.integers(-1000, 1000),
    st.integers(0, 10**6),
    st.integers(1, 9),
    st.booleans(),
)
values = st.one_of(st.none(), st.booleans(), st.integers(), st.text(max_size=3))
choices = st.builds(Choice, st.lists(values, min_size=1, max_size=5, unique_by=json.dumps))
spaces = st.dictionaries(st.text(min_size=1), floats | ints | choices, min_size=1, max_size=4).map(
    Space
)


@given(spaces, st.integers(0, 99))
def test_every_point_is_inside_and_keeps_its_place(space, seed):
    rng = np.random.default_rng(seed)
    corners = space.quantile(np.array([[0.0] * space.dim, [1.0] * space.dim]))
    wild = space.snap(rng.normal(size=(5, space.dim)) * 3)
    for x in np.vstack([space.sample(5, rng), corners, wild]):
        params = space.decode(x)
        assert params in space
        again = space.decode(space.encode(params))
        for name, value in params.items():
            assert type(again[name]) is type(value)
            assert again[name] == (pytest.approx(value) if isinstance(value, float) else value)


@given(spaces)
def test_a_space_survives_json(space):
    assert Space.from_json(json.loads(json.dumps(space.to_json()))).variables == space.variables


def test_a_stepped_integer_takes_exactly_its_values_equally_often():
    space = Space({"n": Int(1, 11, step=3)})
    drawn = [space.decode(x)["n"] for x in space.quantile(np.linspace(0, 1, 400)[:, None])]
    assert {type(n) for n in drawn} == {int}
    assert {n: drawn.count(n) for n in set(drawn)} == {1: 100, 4: 100, 7: 100, 10: 100}


def test_the_ends_of_a_log_range_are_exact():
    space = Space({"rate": Float(1e-5, 0.1, log=True)})
    assert [space.decode(np.array([u]))["rate"] for u in (0, 1)] == [1e-5, 0.1]
    assert space.centre()["rate"] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (Float(5, 1), "above high"),
        (Float(0, 1, log=True), "log scale"),
        (Float(0, math.inf), "finite"),
        (Float("0", 1), "finite number"),
        (Float(-1.5e308, 1.5e308), "wider"),
        (Int(0.5, 3), "whole"),
        (Int(0, 3, step=0), "step"),
        (Int(0, 2**60), "at most"),
        (Choice([]), "no choices"),
        (Choice("abc"), "list"),
        (Choice(["a", "a"]), "twice"),
        (Choice([len]), "cannot be stored"),
        ((0, 1), "distopt.Float"),
    ],
)
def test_a_bad_variable_is_refused_by_name(variable, cause):
    with pytest.raises(InputError, match=f"'width'.*{cause}"):
        Space({"width": variable})


def test_a_latin_hypercube_fills_every_slice_and_spreads_out():
    space = Space({"a": Float(0, 1), "b": Float(0, 1), "c": Choice(["x", "y", "z"])})
    rng = np.random.default_rng(0)
    X = latin_hypercube(space, 12, rng)
    assert sorted((X[:, 0] * 12).astype(int)) == list(range(12))
    assert np.bincount(X[:, 2].astype(int)).tolist() == [4, 4, 4]

    def closest(X):
        return space.distances(X, X)[np.triu_indices(12, 1)].min()

    assert closest(X) > np.quantile([closest(space.sample(12, rng)) for _ in range(200)], 0.95)


def test_trials_never_share_a_seed():
    seeds = {trial_seed(7, trial) for trial in range(20_000)}
    assert len(seeds) == 20_000
    assert min(seeds) >= 0 and max(seeds) < 2**31
