"""The two passes of MARS (Friedman 1991), on inputs whose columns start at 0.

A term is a product of hinges, max(0, sign * (z[column] - knot)). The forward pass multiplies a
term that it has (the parent, b) by a mirrored pair of hinges. With the terms so far, that pair
spans the same space as b z and c = b max(0, z - knot), so the fall in the squared error follows
from a few inner products. Running sums give those for every knot at once.

Arrays of scores have the shape (columns, knots, parents). Knot 0 of each column is at 0, so its
c is b z.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distopt.util.arrays import Array

INDEPENDENT = 1e-8  # the share of a term's square that must lie outside the terms so far
LEAST_GAIN = 1e-5  # of the total sum of squares
LEAST_SUPPORT = 3  # points on each side of a knot; with fewer, a hinge fits one outlier


class Hinge(NamedTuple):
    column: int
    knot: float
    sign: int


Term = tuple[Hinge, ...]


def evaluate(term: Term, Z: Array) -> Array:
    values = np.ones(len(Z))
    for column, knot, sign in term:
        values *= np.maximum(sign * (Z[:, column] - knot), 0)
    return values


class KnotSums:
    """Sums over the points beyond each knot, in time linear in the number of points."""

    def __init__(self, Z: Array, knots: Array) -> None:
        (count, dim), self.knots = Z.shape, knots[:, :, None]
        gaps = [np.searchsorted(knots[j], Z[:, j]) - 1 for j in range(dim)]
        rows = np.concatenate([j * knots.shape[1] + np.maximum(g, 0) for j, g in enumerate(gaps)])
        at, z = (rows, np.tile(np.arange(count), dim)), Z.T.ravel()
        self.gaps = [csr_array(((z > 0) * z**p, at), (knots.size, count)) for p in range(3)]

    def beyond(self, W: Array, power: int) -> Array:
        """The sum of w z^power over z > knot, for each column w of `W`."""
        sums = np.asarray(self.gaps[power] @ W).reshape(*self.knots.shape[:2], -1)
        return np.asarray(sums[:, ::-1].cumsum(axis=1)[:, ::-1])

    def hinged(self, W: Array) -> Array:
        """The sum of w max(0, z - knot)."""
        return self.beyond(W, 1) - self.knots * self.beyond(W, 0)


class Candidates:
    """The inner products of every candidate c, less its projection on the terms so far."""

    def __init__(self, Z: Array, knots: Array) -> None:
        self.sums, self.parents = KnotSums(Z, knots), np.empty((len(Z), 0))
        self.terms: list[Term] = []
        # c.c, c.(b z), c.residual, and the c.c below which a candidate is of no use
        self.products = np.empty((4, *knots.shape, 0))

    def add_parent(self, term: Term, b: Array, Q: Array, residual: Array) -> None:
        sums, knots = self.sums, self.sums.knots
        s0, s1, s2 = (sums.beyond(b[:, None] ** 2, power) for power in range(3))
        square, cross = s2 - 2 * knots * s1 + knots**2 * s0, s2 - knots * s1
        above = sums.beyond(np.sign(b)[:, None], 0)
        usable = np.minimum(above, (b > 0).sum() - above) >= LEAST_SUPPORT
        usable[:, 0] = True
        usable[[hinge.column for hinge in term]] = False
        floor = np.where(usable, INDEPENDENT * s2 + 1e-14, np.inf)
        along = sums.hinged(b[:, None] * Q)
        square -= (along**2).sum(axis=2, keepdims=True)
        cross -= (along * along[:, :1]).sum(axis=2, keepdims=True)
        added = [square, cross, sums.hinged((b * residual)[:, None]), floor]
        self.products = np.concatenate([self.products, added], axis=3)
        self.parents = np.column_stack([self.parents, b])
        self.terms.append(term)

    def project_out(self, q: Array, coefficient: float) -> None:
        along = self.sums.hinged(self.parents * q[:, None])
        self.products[0] -= along**2
        self.products[1] -= along * along[:, :1]
        self.products[2] -= along * coefficient

    def best(self) -> tuple[float, Term, int, float]:
        """The largest fall in the squared error, with its parent, column and knot."""
        square, cross, dot, floor = self.products
        linear = np.where(square[:, :1] > floor[:, :1], square[:, :1], np.inf)
        slope = cross / linear
        rest = square - slope * cross
        gain = (dot - slope * dot[:, :1]) ** 2 / np.where(rest > floor, rest, np.inf)
        gain += dot[:, :1] ** 2 / linear
        j, k, parent = np.unravel_index(gain.argmax(), gain.shape)
        knot = float(self.sums.knots[j, k, 0])
        return float(gain[j, k, parent]), self.terms[parent], int(j), knot


def grow(Z: Array, y: Array, knots: Array, degree: int, most: int) -> list[Term]:
    """The forward pass. `knots` has a sorted row for each column, which starts with 0."""
    terms: list[Term] = [()]
    Q, residual = np.full((len(y), 1), len(y) ** -0.5), y - y.mean()
    enough = LEAST_GAIN * (residual @ residual)
    candidates = Candidates(Z, knots)
    candidates.add_parent((), np.ones(len(y)), Q, residual)
    while len(terms) < most:
        gain, parent, column, knot = candidates.best()
        if gain <= enough:
            break
        before = len(terms)
        for sign in (1, -1):
            term = (*parent, Hinge(column, knot, sign))
            q = values = evaluate(term, Z)
            for _ in range(2):  # once leaves too much round-off
                q = q - Q @ (q @ Q)
            if q @ q <= INDEPENDENT * (values @ values) or len(terms) == most:
                continue
            q /= np.linalg.norm(q)
            candidates.project_out(q, q @ residual)
            Q, residual = np.column_stack([Q, q]), residual - (q @ residual) * q
            terms.append(term)
            if len(term) < degree:
                candidates.add_parent(term, values, Q, residual)
        if len(terms) == before:
            break
    return terms


def prune(B: Array, y: Array, penalty: float) -> list[int]:
    """The backward pass: the columns of `B` with the least generalized cross-validation error.
    The first, the constant, always stays. Each knot costs `penalty` degrees of freedom."""
    Q, R = np.linalg.qr(B / np.linalg.norm(B, axis=0))
    root = np.linalg.inv(R)  # root @ root.T is the inverse of B.T @ B, among the columns kept
    projected = y @ Q
    error = max(float(((y - Q @ projected) ** 2).sum()), 1e-20 * float(y @ y))
    kept = list(range(B.shape[1]))
    best, least = [0], np.inf
    while True:
        freedom = len(y) - len(kept) - penalty * (len(kept) - 1) / 2
        if freedom > 0 and error / freedom**2 <= least:
            best, least = kept.copy(), error / freedom**2
        if len(kept) == 1:
            return best
        rises = (root @ projected) ** 2 / (root**2).sum(axis=1)
        weakest = 1 + int(rises[1:].argmin())
        error += rises[weakest]
        lost = root[weakest] / np.linalg.norm(root[weakest])
        root = np.delete(root - np.outer(root @ lost, lost), weakest, axis=0)
        del kept[weakest]
