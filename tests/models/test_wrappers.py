import numpy as np
import pytest

from distopt import InputError, models
from distopt.models.wrappers import TRANSFORMATIONS, Transformation

X = np.random.default_rng(0).random((40, 2))
BOWL = 0.05 + ((X - 0.4) ** 2).sum(axis=1)


@pytest.mark.parametrize("name", TRANSFORMATIONS)
@pytest.mark.parametrize("y", [[0.1, 2, 30], [-30, -2, -0.1], [-3, 0, 5]])
def test_a_transformation_keeps_the_order_inverts_and_knows_its_slope(name, y):
    y = np.array(y, dtype=float)
    transformation = Transformation.of(name, y)
    assert (np.diff(transformation(y)) > 0).all()
    assert transformation.inverse(transformation(y)) == pytest.approx(y)
    slope = (transformation(y + 1e-6) - transformation(y - 1e-6)) / 2e-6
    assert np.exp(transformation.log_slope(y)) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("regressor", [models.Kriging(), models.ResponseSurface()], ids=str)
@pytest.mark.parametrize(
    ("y", "name"),
    [
        (BOWL, "none"),
        (np.exp(12 * BOWL), "log"),
        (-np.exp(-12 * BOWL), "log"),
        (-1 / BOWL, "inverse"),
    ],
)
def test_finds_the_transformation_that_makes_the_response_simple(regressor, y, name):
    model = models.Transformed(regressor).fit(X[:30], y[:30])
    assert model.transformation_.name == name
    assert model.predict(X[30:]) == pytest.approx(y[30:], rel=0.02)


def test_an_unknown_transformation_lists_the_known_ones():
    with pytest.raises(InputError, match="none, log, inverse"):
        models.Transformed(models.RBF(), "sqrt").fit(X, BOWL)
