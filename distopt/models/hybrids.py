"""Trees and Kriging together, for responses that change their nature across the space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from distopt.gp.posterior import Posterior
from distopt.models.columns import Columns
from distopt.models.kriging import Kriging
from distopt.models.learners import RandomForest
from distopt.models.scaled import Uncertain
from distopt.util.arrays import Array, Mask

SMALLEST_LEAF = 8  # points
SPLIT_COST = 4.0  # in log density: what a split has to gain

Split = tuple[int, float]  # a column, and the value at which it is cut


class ForestGP(Uncertain):
    """An even mixture of a random forest and Kriging."""

    def __init__(self, categorical: Columns = None) -> None:
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.members_: list[Any] = [RandomForest().fit(Z, y), Kriging("matern52").fit(Z, y)]

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        means, sds = np.stack([m.predict(Z, return_std=True) for m in self.members_], axis=1)
        return means.mean(axis=0), np.sqrt((sds**2).mean(axis=0) + means.var(axis=0))


@dataclass(frozen=True)
class _Leaf:
    path: tuple[tuple[Split, bool], ...]  # each split above it, and whether it lies beyond that
    model: Kriging

    def holds(self, Z: Array) -> Mask:
        inside = np.ones(len(Z), dtype=bool)
        for (column, value), beyond in self.path:
            inside &= (Z[:, column] > value) == beyond
        return inside


class TreedGP(Uncertain):
    """A tree with a Kriging model of its own in each leaf (Gramacy and Lee 2008).

    Their sampler averages over many trees. This grows one, greedily, for as long as a split makes
    held-out values likelier. With `warm_start`, a refit keeps the tree.
    """

    def __init__(self, depth: int = 3, categorical: Columns = None, warm_start: bool = False):
        self.depth = depth
        self.categorical = categorical
        self.warm_start = warm_start

    def _fit(self, Z: Array, y: Array) -> None:
        last: list[_Leaf] = getattr(self, "leaves_", []) if self.warm_start else []
        alike = last and last[0].model.n_features_in_ == Z.shape[1]
        if alike and all(leaf.holds(Z).sum() > 1 for leaf in last):
            for leaf in last:
                leaf.model.fit(Z[leaf.holds(Z)], y[leaf.holds(Z)])
        else:
            self.leaves_ = self._grown(_Leaf((), _kriging(Z, y)), Z, y)

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        mean, sd = np.empty((2, len(Z)))
        for leaf in self.leaves_:
            if (inside := leaf.holds(Z)).any():
                mean[inside], sd[inside] = leaf.model.predict(Z[inside], return_std=True)
        return mean, sd

    def _grown(self, leaf: _Leaf, Z: Array, y: Array) -> list[_Leaf]:
        split = _promising(leaf.model, Z, y) if len(leaf.path) < self.depth else None
        if split is None:
            return [leaf]
        sides = {beyond: (Z[:, split[0]] > split[1]) == beyond for beyond in (False, True)}
        models = {beyond: _kriging(Z[rows], y[rows]) for beyond, rows in sides.items()}
        apart = sum(_density(y[rows], *models[b].leave_one_out()) for b, rows in sides.items())
        if apart < _density(y, *leaf.model.leave_one_out()) + SPLIT_COST:
            return [leaf]
        return [
            grown
            for b, rows in sides.items()
            for grown in self._grown(_Leaf((*leaf.path, (split, b)), models[b]), Z[rows], y[rows])
        ]


def _kriging(Z: Array, y: Array) -> Kriging:
    return Kriging("matern52", warm_start=True).fit(Z, y)


def _promising(model: Kriging, Z: Array, y: Array) -> Split | None:
    """The best of a few splits in each column, judged with the lengths of the unsplit model."""
    whole = model.posterior_

    def score(split: Split) -> float:
        total, beyond = 0.0, Z[:, split[0]] > split[1]
        for side in (beyond, ~beyond):
            rows = np.unique(model.rows_[side])
            if len(rows) < SMALLEST_LEAF:
                return -np.inf
            part = Posterior(whole.prior, whole.X[rows], whole.y[rows], whole.noise[rows])
            total += _density(whole.y[rows], *part.leave_one_out())
        return total

    splits = []
    for column, z in enumerate(Z.T):
        stump = DecisionTreeRegressor(max_depth=1, min_samples_leaf=SMALLEST_LEAF)
        jump = stump.fit(z[:, None], y).tree_.threshold[0]
        cuts = [0.5] if np.isin(z, (0, 1)).all() else [jump, *np.quantile(z, (0.25, 0.5, 0.75))]
        splits += [(column, float(cut)) for cut in cuts]
    best = max(splits, key=score)
    return best if score(best) > -np.inf else None


def _density(y: Array, mean: Array, sd: Array) -> float:
    """The log density of held-out values, up to a constant, at the best scale of `sd`."""
    scale = np.mean(((y - mean) / sd) ** 2) + 1e-12
    return float(-np.log(sd).sum() - len(y) * np.log(scale) / 2)
