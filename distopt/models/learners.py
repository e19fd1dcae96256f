"""scikit-learn's own regressors, set up for the small, unscaled data of a study."""

import warnings
from typing import Any

import numpy as np
from sklearn import svm
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.tree import DecisionTreeRegressor

from distopt.models.columns import Columns
from distopt.models.scaled import Scaled, Uncertain
from distopt.util.arrays import Array


class Adapted(Uncertain):
    """Any regressor, given scaled inputs, one-hot choices and standardized values."""

    def __init__(self, regressor: Any, categorical: Columns = None) -> None:
        self.regressor = regressor
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.regressor_ = clone(self.regressor)
        _fit_quietly(self.regressor_, Z, y)

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self.regressor_.predict(Z), dtype=float).reshape(len(Z))

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        mean, sd = np.reshape(self.regressor_.predict(Z, return_std=True), (2, len(Z)))
        return mean, sd


def prepared(regressor: Any, categorical: Columns) -> Any:
    """An unfitted copy that knows which columns are choices, whoever wrote the regressor."""
    if "categorical" in regressor.get_params(deep=False):
        return clone(regressor).set_params(categorical=categorical)
    return Adapted(regressor, categorical)


class Tree(Scaled):
    """One regression tree (CART), with at least `leaf` points in each leaf."""

    def __init__(self, leaf: int = 2, categorical: Columns = None) -> None:
        self.leaf = leaf
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.tree_ = DecisionTreeRegressor(min_samples_leaf=self.leaf, random_state=0).fit(Z, y)

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self.tree_.predict(Z))


class RandomForest(Uncertain):
    """A random forest. Its uncertainty is the spread of its trees (Hutter et al. 2011)."""

    def __init__(self, trees: int = 40, categorical: Columns = None, random_state: int = 0):
        self.trees = trees
        self.categorical = categorical
        self.random_state = random_state

    def _fit(self, Z: Array, y: Array) -> None:
        forest = RandomForestRegressor(self.trees, max_features=0.8, random_state=self.random_state)
        self.forest_ = forest.fit(Z, y)

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        rows = np.ascontiguousarray(Z, dtype=np.float32)  # checked once, and not by every tree
        each = np.array([tree.predict(rows, check_input=False) for tree in self.forest_])
        return each.mean(axis=0), each.std(axis=0)


class SVR(Scaled):
    """Support vector regression with a Gaussian kernel. `epsilon` is in standard deviations."""

    def __init__(self, C: float = 30.0, epsilon: float = 0.02, categorical: Columns = None):
        self.C = C
        self.epsilon = epsilon
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.machine_ = svm.SVR(C=self.C, epsilon=self.epsilon, gamma=4 / Z.shape[1]).fit(Z, y)

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self.machine_.predict(Z))


class MLP(Scaled):
    """A multilayer perceptron, with this many tanh units in each hidden layer."""

    def __init__(
        self, layers: tuple[int, ...] = (16, 8), categorical: Columns = None, random_state: int = 0
    ) -> None:
        self.layers = layers
        self.categorical = categorical
        self.random_state = random_state

    def _fit(self, Z: Array, y: Array) -> None:
        self.network_ = MLPRegressor(
            hidden_layer_sizes=self.layers,
            activation="tanh",
            solver="lbfgs",
            alpha=0.01,
            random_state=self.random_state,
        )
        _fit_quietly(self.network_, 2 * Z - 1, y)

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self.network_.predict(2 * Z - 1))


def _fit_quietly(regressor: Any, Z: Array, y: Array) -> None:
    """A study fits hundreds of times, and a fit that stopped early still serves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        regressor.fit(Z, y)
