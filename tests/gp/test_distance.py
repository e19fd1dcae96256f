"""Nothing may depend on the order in which an unordered choice lists its values."""

import numpy as np
import pytest

from distopt.gp.dataset import Dataset
from distopt.gp.fitter import Fitter
from distopt.gp.selection import MATERN
from distopt.gp.subset import SubsetOfData
from distopt.gp.warping import noisy_warps

LEVELS = np.array([0, 6])
rng = np.random.default_rng(0)
X = np.column_stack([rng.random(90), np.arange(90) % 6])
SD = np.where(X[:, 1] == 2, 3.0, 0.1)
Y = 5 * X[:, 0] + rng.normal(0, SD / 2)


def subset(data):
    return SubsetOfData(4, LEVELS > 0).of(np.arange(90), data.X, data.y)


def warps(data):
    return noisy_warps(data, 0.0, LEVELS > 0).values


def noise(data):
    variances = Fitter(LEVELS, [MATERN], noisy=True).fit(data, 90).noise(data.X)
    assert variances[2] > 30 * variances[1]
    return variances


@pytest.mark.parametrize("measure", [subset, warps, noise])
def test_relabelling_a_choice_changes_nothing(measure):
    relabelled = np.column_stack([X[:, 0], np.array([3, 0, 5, 1, 4, 2])[X[:, 1].astype(int)]])
    one, other = (measure(Dataset(rows, Y, np.full(90, 4.0), SD)) for rows in (X, relabelled))
    np.testing.assert_allclose(one, other, rtol=1e-4)
