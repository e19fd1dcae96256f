import numpy as np
import pytest

from distopt import models
from distopt.models.hinges import Candidates, Hinge, evaluate, prune


def squared_error(columns, y):
    B = np.column_stack(columns)
    return ((y - B @ np.linalg.lstsq(B, y)[0]) ** 2).sum()


def test_recovers_a_known_hinge_function():
    def truth(X):
        ramp = np.maximum(X[:, 0] - 4, 0)
        return 2 + 3 * ramp - np.maximum(7 - X[:, 1], 0) + 0.2 * ramp * np.maximum(X[:, 2] - 5, 0)

    rng = np.random.default_rng(0)
    X, X_new = rng.integers(11, size=(400, 5)), rng.uniform(0, 10, (200, 5))
    model = models.MARS().fit(X, truth(X))
    assert model.predict(X_new) == pytest.approx(truth(X_new), abs=1e-8)
    assert model.active_.tolist() == [True, True, True, False, False]
    assert len(model.terms_) <= 5


def test_the_running_sums_find_the_knot_that_a_refit_at_every_knot_finds():
    rng = np.random.default_rng(1)
    Z = rng.random((40, 3))
    y = np.abs(Z[:, 1] - 0.5) * Z[:, 0] + 0.01 * rng.standard_normal(40)
    knots, parent = np.tile(np.arange(0, 0.8, 0.1), (3, 1)), (Hinge(0, 0.1, 1),)
    b = evaluate(parent, Z)
    known = [np.ones(40), b, Z[:, 2]]
    Q = np.linalg.qr(np.column_stack(known)).Q
    candidates = Candidates(Z, knots)
    candidates.add_parent(parent, b, Q[:, :2], y - Q[:, :2] @ (y @ Q[:, :2]))
    candidates.project_out(Q[:, 2], y @ Q[:, 2])

    def refit(j, t):
        pair = [b * np.maximum(Z[:, j] - t, 0), b * np.maximum(t - Z[:, j], 0)]
        return squared_error(known, y) - squared_error(known + pair, y)

    gain, column, knot = max((refit(j, t), j, t) for j in (1, 2) for t in knots[j])
    assert candidates.best() == (pytest.approx(gain), parent, column, knot)


def test_pruning_agrees_with_refitting_after_every_deletion():
    rng = np.random.default_rng(2)
    B = np.column_stack([np.ones(50), rng.random((50, 8))])
    y = B[:, [2, 5, 6]] @ [3, -2, 1] + 0.2 * rng.standard_normal(50)
    path = [list(range(9))]
    while len(path[-1]) > 1:
        smaller = [[k for k in path[-1] if k != gone] for gone in path[-1][1:]]
        path.append(min(smaller, key=lambda kept: squared_error(B.T[kept], y)))
    best = min(path, key=lambda kept: squared_error(B.T[kept], y) / (51 - 2 * len(kept)) ** 2)
    assert prune(B, y, penalty=2) == best


def test_screens_the_five_active_variables_of_friedmans_function_out_of_thirty():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 30))
    y = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + X[:, 3:5] @ [10, 5]
    model = models.Screened(models.ResponseSurface()).fit(X, y + rng.standard_normal(1000))
    assert model.active_[:5].all()
    assert model.active_[5:].sum() <= 1


def test_tree_knots_lie_in_the_middle_of_each_plateau():
    X = np.linspace(0, 1, 15)[:, None]
    model = models.TKMARS().fit(X, np.repeat([0, 1, 0.2], 5))
    knots = {round(14 * hinge.knot) for term in model.terms_ for hinge in term}
    assert 7 in knots
    assert knots <= {0, 2, 7, 12}
