"""Two interpolators that assume nothing about how the values are distributed."""

from math import lgamma

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.sparse import csr_array
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from distopt.errors import unknown
from distopt.models.columns import Columns
from distopt.models.scaled import Scaled, Uncertain
from distopt.util.arrays import Array, Indices

MOST_SIMPLICES = 20_000
LOCAL_SIMPLICES = 10  # around each point, where a triangulation would be too large
FLAT = 1e-9  # a simplex this much thinner than it is long gives no reliable plane
CHUNK = 500_000  # pairs of a point and a simplex that are held at once
BASES = ("cubic", "thin_plate_spline", "linear", "multiquadric", "inverse_multiquadric", "gaussian")


class RBF(Scaled):
    """Radial basis functions with a linear tail. `width` is the shape parameter of the last
    three `BASES`, as a share of each variable's range."""

    def __init__(self, basis: str = "cubic", width: float = 0.5, categorical: Columns = None):
        self.basis = basis
        self.width = width
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        if self.basis not in BASES:
            raise unknown("basis", self.basis, BASES)
        self.hull_ = _AffineHull(Z)
        points, values = _distinct(self.hull_(Z), y)
        self.interpolant_ = None
        if points.shape[1]:
            self.interpolant_ = RBFInterpolator(  # type: ignore[call-overload]
                points, values, kernel=self.basis, epsilon=1 / self.width, degree=1, smoothing=1e-10
            )

    def _mean(self, Z: Array) -> Array:
        if self.interpolant_ is None:
            return np.zeros(len(Z))
        return np.asarray(self.interpolant_(self.hull_(Z)))


class KernelInterpolation(Uncertain):
    """A weighted mean of the planes through the simplices of a Delaunay triangulation, whose
    uncertainty is how much those planes disagree (Muehlenstaedt and Kuhnt 2011).

    A triangulation grows too large from about six variables on. Simplices of near neighbours
    then stand in for it.
    """

    def __init__(self, categorical: Columns = None) -> None:
        self.categorical = categorical

    def _fit(self, Z: Array, y: Array) -> None:
        self.hull_ = _AffineHull(Z)
        self.points_, self.values_ = _distinct(self.hull_(Z), y)
        simplices = _simplices(self.points_)
        corners = self.points_[simplices]
        edges = corners[:, 1:] - corners[:, :1]
        log_volumes = np.linalg.slogdet(edges).logabsdet
        solid = log_volumes > np.log(np.linalg.norm(edges, axis=2) + 1e-300).sum(1) + np.log(FLAT)
        simplices, edges = simplices[solid], edges[solid]
        heights = self.values_[simplices]
        slopes = np.linalg.solve(edges, (heights[:, 1:] - heights[:, :1])[..., None])[..., 0]
        offsets = heights[:, 0] - (slopes * corners[solid, 0]).sum(axis=1)
        self.planes_ = np.column_stack([offsets, slopes])
        self.log_volumes_ = log_volumes[solid]
        starts = simplices.shape[1] * np.arange(len(simplices) + 1)
        self.vertices_ = csr_array(
            (np.ones(simplices.size), simplices.ravel(), starts),
            (len(simplices), len(self.points_)),
        )

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        parts = np.array_split(self.hull_(Z), min(1 + len(Z) * len(self.planes_) // CHUNK, len(Z)))
        mean, sd = np.hstack([self._blend(part) for part in parts])
        return mean, sd

    def _blend(self, P: Array) -> Array:
        squares = cdist(self.points_, P, "sqeuclidean")
        nearest, gap = squares.argmin(axis=0), squares.min(axis=0)
        if not len(self.planes_):
            return np.array([self.values_[nearest], np.sqrt(gap)])
        weights = self.log_volumes_[:, None] - self.vertices_ @ np.log(squares + 1e-300)
        weights = np.exp(np.maximum(weights - weights.max(axis=0), -100))  # exp is slow below
        weights /= weights.sum(axis=0)
        heights = self.planes_ @ np.vstack([np.ones(len(P)), P.T])
        mean = np.einsum("sp,sp->p", weights, heights)
        heights -= mean
        sd = np.sqrt(np.einsum("sp,sp,sp->p", weights, heights, heights))
        return np.where(gap < 1e-24, [self.values_[nearest], np.zeros(len(P))], [mean, sd])


class _AffineHull:
    """Coordinates in the subspace that the points span. It has fewer dimensions than they have
    columns when there are few points, or choices."""

    def __init__(self, Z: Array) -> None:
        self.centre = Z.mean(axis=0)
        _, sizes, axes = np.linalg.svd(Z - self.centre, full_matrices=False)
        self.axes = axes[sizes > 1e-8].T

    def __call__(self, Z: Array) -> Array:
        return np.asarray((Z - self.centre) @ self.axes)


def _distinct(P: Array, y: Array) -> tuple[Array, Array]:
    """Points that coincide become one, with their mean value."""
    _, first, groups = np.unique(P.round(9), axis=0, return_index=True, return_inverse=True)
    return P[first], np.bincount(groups, y) / np.bincount(groups)


def _simplices(P: Array) -> Indices:
    count, dim = P.shape
    if count == dim + 1:
        return np.arange(count)[None]
    if dim == 1:
        order = P[:, 0].argsort()
        return np.column_stack([order[:-1], order[1:]])
    if np.log(count) + lgamma(dim + 1) < np.log(MOST_SIMPLICES):  # about dim! for each point
        # Joggling breaks the ties of points on a grid. Qhull's joggle is the same every time.
        return Delaunay(P, qhull_options="QJ").simplices.astype(np.intp)
    near = cdist(P, P).argsort(axis=1)[:, 1 : 3 * dim + 1]
    rng, own = np.random.default_rng(0), np.arange(count)[:, None]
    rounds = max(min(LOCAL_SIMPLICES, MOST_SIMPLICES // count), 1)
    picks = [np.hstack([own, rng.permuted(near, axis=1)[:, :dim]]) for _ in range(rounds)]
    return np.unique(np.sort(np.vstack(picks), axis=1), axis=0)
