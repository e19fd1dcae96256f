import numpy as np
import pytest

from distopt.gp.dataset import Dataset
from distopt.gp.outliers import wild
from distopt.testbed import problem


def flagged(X, y):
    data = Dataset(X, y, np.ones(len(y)), np.zeros(len(y)))
    return np.flatnonzero(wild(data, np.zeros(X.shape[1], bool))).tolist()


def test_lone_spikes_of_either_sign_are_found():
    X = np.random.default_rng(0).random((40, 3))
    y = ((X - 0.3) ** 2).sum(axis=1)
    y[[3, 17, 30]] = 25, -400, 1e300
    assert flagged(X, y) == [3, 17, 30]


@pytest.mark.parametrize("name", ["hartmann6", "shekel10", "branin"])
def test_the_best_values_of_a_true_function_are_never_taken_for_wild(name):
    case, rng = problem(name), np.random.default_rng(0)
    low, high = np.array([(v.low, v.high) for v in case.space.values()]).T
    for _ in range(30):
        X = rng.random((24, len(low)))
        y = np.array([case.function(low + (high - low) * x) for x in X])
        assert y.argmin() not in flagged(X, y)
