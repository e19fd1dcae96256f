"""What a Jacobian says about the parameters of a fit: arrays in, arrays out.

J  the Jacobian of the residuals by the parameters, each of which has a range of 1
E  its own error: v'Ev is the expected square of the error in Jv
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from distopt.util.arrays import Array

RESOLVED = 9.0  # |Jv|^2 over its error, below which the change along v may well be none
FINEST = 1e-7  # of the strongest direction's change: the least error that J is trusted to
STRAY = 1e-3  # a parameter's part in an unresolved direction, below which it is J's error
WIDEST = 4.0  # ranges: the standard error along a direction of which nothing is known


@dataclass(frozen=True)
class Information:
    """It holds, along the columns of `directions`, |Jv|^2, and its error."""

    directions: Array
    changes: Array
    errors: Array

    @classmethod
    def of(cls, J: Array, E: Array, basis: Array) -> "Information":
        """`basis` spans the moves that the rules allow."""
        H, E = basis.T @ J.T @ J @ basis, basis.T @ E @ basis
        values, vectors = np.linalg.eigh(E)
        floor = FINEST**2 * np.trace(H) + 1e-12 * values.max(initial=0) + 1e-300
        E = vectors * (np.maximum(values, 0) + floor) @ vectors.T
        ratios, vectors = eigh(H, E)
        lengths = np.linalg.norm(vectors, axis=0)
        return cls(basis @ vectors / lengths, np.maximum(ratios, 0) / lengths**2, 1 / lengths**2)

    @property
    def rank(self) -> int:
        return int((self.changes > RESOLVED * self.errors).sum())

    def inverse(self) -> Array:
        """(J'J)^-1, in the resolved directions alone."""
        resolved = self.changes > RESOLVED * self.errors
        own = self.directions[:, resolved]
        return np.asarray(own / self.changes[resolved] @ own.T)

    def covariance(self, variance: float, hopeful: bool = False) -> Array:
        """variance (J'J)^-1, where a change that is lost in its error counts as none; or, if
        `hopeful`, as the most that it may be."""
        resolved = self.changes > RESOLVED * self.errors
        changes = np.where(resolved, self.changes, hopeful * (self.changes + self.errors))
        # Along an unresolved direction alone, a weak prior stands in for the data.
        variances = np.where(changes, variance / (changes + 1e-12 * variance + 1e-290), WIDEST**2)
        directions = np.where(resolved | (np.abs(self.directions) > STRAY), self.directions, 0)
        return np.asarray(directions * variances @ directions.T)
