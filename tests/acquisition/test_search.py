import numpy as np
import pytest

from distopt import Choice, Float, Int
from distopt.acquisition.search import search
from distopt.problem.definition import Problem


def test_the_search_finds_the_peak_of_a_mixed_space():
    variables = {
        "x": Float(0, 1),
        "n": Int(0, 1000),
        "c": Choice(list("abcdefg")),
        "y": Float(0, 1),
    }
    mixed = Problem.define(variables)

    def peak(X):
        return -100 * ((X[:, [0, 1, 3]] - [0.123, 0.777, 1.2]) ** 2).sum(axis=1) - 5 * (
            X[:, 2] != 4
        )

    ranked, values = search(peak, mixed, np.random.default_rng(0), np.empty((0, 4)))
    assert mixed.space.decode(ranked[0]) == {
        "x": pytest.approx(0.123, abs=1e-3),
        "n": 777,
        "c": "e",
        "y": 1,
    }
    np.testing.assert_allclose(values, peak(ranked))


def test_the_first_point_and_its_value_are_allowed_ones():
    half = Problem.define({"x": Float(0, 1)}, allowed=lambda params: params["x"] < 0.5)
    ranked, values = search(lambda X: X[:, 0], half, np.random.default_rng(0), np.empty((0, 1)))
    assert 0.499 < ranked[0, 0] < 0.5
    assert values[0] == ranked[0, 0]
