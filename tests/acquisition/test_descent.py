import numpy as np
import pytest

from distopt import Float
from distopt.acquisition import descent
from distopt.problem.definition import Problem
from distopt.problem.region import Region

CUBE = Region.whole(Problem.define({f"x{i}": Float(0, 1) for i in range(6)}).space)
WEIGHTS, SD, RADIUS = np.arange(1.0, 7), 1e-6, 0.3


class Known:
    def __init__(self, mean):
        self.mean = mean

    def predict(self, X):
        return self.mean(X), np.full(len(X), SD)


def lead_on_a_ball():
    ball = Known(lambda X: ((X - 0.5) ** 2).sum(axis=1)), np.array([-np.inf, RADIUS**2])
    start = np.array([0.7, 0.4, 0.6, 0.5, 0.4, 0.6])
    return descent.descend(lambda X: X @ WEIGHTS, [ball], start, CUBE, margin=2)[0]


def test_a_plane_is_least_where_its_gradient_leaves_a_ball():
    expected = 0.5 - RADIUS * WEIGHTS / np.linalg.norm(WEIGHTS)
    assert lead_on_a_ball() == pytest.approx(expected, abs=0.01)


def test_a_descent_that_is_cut_short_outside_a_curved_limit_comes_back_inside(monkeypatch):
    monkeypatch.setattr(descent, "STEPS", 5)
    assert np.linalg.norm(lead_on_a_ball() - 0.5) <= RADIUS
    monkeypatch.setattr(descent, "OUTSIDE", -np.inf)
    assert np.linalg.norm(lead_on_a_ball() - 0.5) > RADIUS
