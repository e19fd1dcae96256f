import numpy as np
import pytest
from scipy.spatial import Delaunay

from distopt import InputError, models
from distopt.models.interpolation import BASES


def test_kernel_interpolation_matches_a_case_worked_by_hand():
    # At 0.5 the planes are 1 and 3.5, with the weights 1 / (0.5 * 0.5)^2 and 2 / (0.5 * 2.5)^2.
    model = models.KernelInterpolation().fit([[0], [1], [3]], [0, 2, -4])
    weights, planes = np.array([16, 1.28]) / 17.28, np.array([1, 3.5])
    mean = weights @ planes
    expected = [mean, np.sqrt(weights @ (planes - mean) ** 2)]
    assert np.ravel(model.predict([[0.5]], return_std=True)) == pytest.approx(expected)


def test_kernel_interpolation_follows_halstrups_formulas_in_two_variables():
    rng = np.random.default_rng(0)
    X, y = np.vstack([[0, 0], [1, 1], rng.random((10, 2))]), rng.random(12)
    model = models.KernelInterpolation().fit(X, y)
    for x in rng.uniform(-0.2, 1.2, (5, 2)):
        planes, weights = [], []
        for rows in Delaunay(X).simplices:
            A = np.column_stack([np.ones(3), X[rows]])
            planes.append(np.linalg.solve(A, y[rows]) @ [1, *x])
            weights.append(abs(np.linalg.det(A)) / np.linalg.norm(X[rows] - x, axis=1).prod() ** 2)
        mean = np.average(planes, weights=weights)
        expected = [mean, np.sqrt(np.average((planes - mean) ** 2, weights=weights))]
        assert np.ravel(model.predict([x], return_std=True)) == pytest.approx(expected)


@pytest.mark.parametrize("dim", [2, 4, 12])
def test_kernel_interpolation_is_exact_and_sure_on_a_plane(dim):
    X = np.random.default_rng(0).random((60, dim))
    y = X @ np.arange(dim)
    mean, sd = models.KernelInterpolation().fit(X[:40], y[:40]).predict(X, return_std=True)
    assert mean == pytest.approx(y)
    assert sd.max() < 1e-8


@pytest.mark.parametrize("model", [models.KernelInterpolation(), *map(models.RBF, BASES)], ids=str)
def test_passes_through_the_points_of_a_grid(model):
    X = np.mgrid[:4, :4].reshape(2, -1).T
    y = np.random.default_rng(0).random(16)
    assert model.fit(X, y).predict(X) == pytest.approx(y, abs=1e-6)


def test_an_unknown_basis_lists_the_known_ones():
    with pytest.raises(InputError, match="thin_plate_spline"):
        models.RBF("cubik").fit([[0], [1]], [0, 1])
