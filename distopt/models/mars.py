"""Multivariate adaptive regression splines, and their variant with knots from a tree."""

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from distopt.errors import whole
from distopt.models.columns import Columns
from distopt.models.hinges import evaluate, grow, prune
from distopt.models.scaled import Scaled
from distopt.util.arrays import Array, Indices

MOST_KNOTS = 2000  # over all columns; past this, they are spread evenly over the sorted points
LEAF = 5  # the fewest points in a leaf of the tree


class MARS(Scaled):
    """A sum of products of hinge functions, chosen from the data (Friedman 1991).

    `degree` is the most variables in one term. After a fit, `active_` marks the variables that
    some term uses; the others have been screened out.
    """

    def __init__(
        self, degree: int = 2, max_terms: int | None = None, categorical: Columns = None
    ) -> None:
        self.degree = degree
        self.max_terms = max_terms
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        degree, most = whole("degree", self.degree, least=1), self.max_terms
        if most is None:
            most = min(max(4 * Z.shape[1], 40), 100) + 1
        most = min(whole("max_terms", most, least=1), len(y) // 2 + 1)
        knots = np.sort(np.vstack([np.zeros(Z.shape[1]), self._knots(Z, y)]), axis=0).T
        terms = grow(Z, y, knots, degree, most)
        B = np.column_stack([evaluate(term, Z) for term in terms])
        # Friedman's penalty is 3. The best of thousands of knots fits noise better than that, so
        # where there are points to spare it rises to that of Foster and George (1994).
        kept = prune(B, y, penalty=max(min(len(y) / 30, 2 * np.log(knots.size)), 3))
        self.terms_ = [terms[k] for k in kept]
        self.coefficients_ = np.linalg.lstsq(B[:, kept], y)[0]
        used = [hinge.column for term in self.terms_ for hinge in term]
        self.active_ = np.isin(np.arange(self.n_features_in_), self.encoder_.sources[used])

    def _mean(self, Z: Array) -> Array:
        return np.asarray(self.coefficients_ @ [evaluate(term, Z) for term in self.terms_])

    def _knots(self, Z: Array, y: Array) -> Array:
        """Rows of eligible knots."""
        count = min(len(Z), max(MOST_KNOTS // Z.shape[1], 10))
        return np.sort(Z, axis=0).take(np.linspace(0, len(Z) - 1, count).astype(int), axis=0)


class TKMARS(MARS):
    """MARS whose knots are the points nearest the centroids of a regression tree's leaves, which
    lie near peaks and valleys (Anahideh 2018, section 3.1). By default it is additive."""

    def __init__(
        self, degree: int = 1, max_terms: int | None = None, categorical: Columns = None
    ) -> None:
        super().__init__(degree, max_terms, categorical)

    def _knots(self, Z: Array, y: Array) -> Array:
        groups = (Z[rows] for rows in leaves(Z, y))
        columns = np.arange(Z.shape[1])
        return np.array([G[np.abs(G - G.mean(axis=0)).argmin(axis=0), columns] for G in groups])


def leaves(Z: Array, y: Array) -> list[Indices]:
    """The rows in each leaf of a regression tree."""
    labels = DecisionTreeRegressor(min_samples_leaf=LEAF, random_state=0).fit(Z, y).apply(Z)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
