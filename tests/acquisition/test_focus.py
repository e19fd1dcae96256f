import numpy as np
import pytest

from distopt import Choice, Float, Int
from distopt.problem.definition import Problem
from distopt.proposers import FocusSearch

SPACE = {"x": Float(0, 1), "y": Float(0, 1), "n": Int(0, 20), "c": Choice(list(range(6)))}


def peak(X):
    return -((X[:, :3] - [0.3, 1.0, 0.35]) ** 2).sum(axis=1) - (X[:, 3] != 4)


def test_closes_in_on_the_peak_of_a_mixed_space():
    problem = Problem.define(SPACE)
    X, values = FocusSearch()(peak, problem, np.random.default_rng(0), np.empty((0, 4)))
    best = problem.space.decode(X[0])
    assert best == pytest.approx({"x": 0.3, "y": 1, "n": 7, "c": 4}, abs=0.003)
    assert (np.diff(values) <= 0).all()


def test_closes_in_on_the_best_point_that_is_allowed():
    problem = Problem.define(SPACE, allowed=lambda params: params["x"] > 0.7)
    X, _ = FocusSearch()(peak, problem, np.random.default_rng(0), np.empty((0, 4)))
    best = X[X[:, 0] > 0.7][:1]
    assert best[0, 0] < 0.702
    assert peak(best)[0] > -(0.4**2) - 0.02
