"""Runs summed up by point, so that replicates cost nothing in a fit (Ankenman et al. 2010)."""

from dataclasses import dataclass, replace

import numpy as np

from distopt.util.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Dataset:
    X: Array  # distinct points
    y: Array  # the mean at each
    count: Array
    sd: Array  # of the runs at each; 0 where there is one
    error: Array | None = None  # the standard error of each mean, if the runs report theirs
    # With common seeds a point has a row for each. A row of runs that share none has -1.
    seeds: Indices | None = None

    @classmethod
    def of_runs(cls, X: Array, y: Array) -> tuple["Dataset", Indices]:
        """Groups equal rows, in the order of first appearance. Also gives each run's row."""
        X = np.ascontiguousarray(X + 0.0)  # -0.0 has other bytes than 0.0
        # Replicates mostly come in a row, so only the first of each stretch has to be looked up.
        heads = np.flatnonzero(np.append(True, (X[1:] != X[:-1]).any(axis=1)))
        seen: dict[bytes, int] = {}
        labels = [seen.setdefault(X[head].tobytes(), len(seen)) for head in heads]
        rows = np.repeat(labels, np.diff(heads, append=len(X)))
        count = np.bincount(rows).astype(float)
        mean = np.bincount(rows, y) / count
        variance = np.bincount(rows, (y - mean[rows]) ** 2) / np.maximum(count - 1, 1)
        points = np.empty((len(count), X.shape[1]))
        points[labels] = X[heads]
        return cls(points, mean, count, np.sqrt(variance)), rows

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | Mask) -> "Dataset":
        error = None if self.error is None else self.error[rows]
        seeds = None if self.seeds is None else self.seeds[rows]
        return Dataset(self.X[rows], self.y[rows], self.count[rows], self.sd[rows], error, seeds)

    @property
    def scatter(self) -> Array:
        """The sum of squares about the mean at each point."""
        return (self.count - 1) * self.sd**2

    def rescaled(self, centre: float, scale: float) -> "Dataset":
        error = None if self.error is None else self.error / scale
        return replace(self, y=(self.y - centre) / scale, sd=self.sd / scale, error=error)


def centre_and_scale(y: Array) -> tuple[float, float]:
    """The mean and standard deviation, without overflow or underflow, and never a scale of 0."""
    size = float(np.abs(y).max()) or 1.0
    centre, scale = float((y / size).mean()), float((y / size).std())
    return centre * size, (scale if scale > 1e-15 else 1.0) * size
