"""A model at a fixed set of points, which takes runs there as back, one at a time.

A pending run changes the covariance and not the mean. So each costs one step of a pivoted Cholesky
factorization, and one fit serves a whole batch.

A *value* is the true mean at a point. A *run* is that plus noise, part of which it may share with
the other runs on its seed.
"""

from dataclasses import dataclass, replace

import numpy as np

from distopt.util.arrays import Array


@dataclass(frozen=True)
class Joint:
    """The distribution of the values, and of runs on the present seed."""

    mean: Array
    values: Array  # the covariance among the values
    cross: Array  # that of each run, a row, with the values
    runs: Array  # that among the runs, without their white noise
    white: Array  # the variance of each run that no other shares

    @classmethod
    def of(cls, mean: Array, covariance: Array, noise: Array) -> "Joint":
        """These runs share no noise."""
        return cls(mean, covariance, covariance, covariance, noise)

    def scaled(self, factor: float, mean: Array) -> "Joint":
        parts = self.values, self.cross, self.runs, self.white
        return Joint(mean, *(factor**2 * part for part in parts))

    def minus(self, row: int) -> "Joint":
        """Each value becomes its difference from that of `row`."""
        values = self.values - self.values[row]
        cross = self.cross - self.cross[:, [row]]
        return replace(
            self, mean=self.mean - self.mean[row], values=values - values[:, [row]], cross=cross
        )


class Believer:
    """The Kriging believer (Ginsbourger et al. 2010) on a `Joint`."""

    def __init__(self, joint: Joint) -> None:
        self._joint, self.mean = joint, joint.mean
        self.variance: Array = np.maximum(joint.values.diagonal(), 0)
        self._shared: Array = np.maximum(joint.runs.diagonal(), 0)
        self._round_off = 1e-9 * max(self._shared.max(), 1e-200)
        # A row for each run so far: what it took out of the values, and out of the runs.
        self._of_values = self._of_runs = np.zeros((0, len(joint.mean)))

    @property
    def run_variance(self) -> Array:
        return self._shared + self._joint.white + self._round_off

    def change_seed(self, joint: Joint) -> None:
        """Later runs are those of `joint`, and share no noise with the ones so far."""
        self._joint, self._of_runs = joint, self._of_values
        self._shared = np.maximum(joint.runs.diagonal() - (self._of_runs**2).sum(axis=0), 0)

    def removed(self, value: int) -> Array:
        """How much of this value's variance a run at each point would remove."""
        covariance = self._joint.cross[:, value] - self._of_values[:, value] @ self._of_runs
        return np.asarray(covariance**2 / self.run_variance)

    def add_run(self, row: int, share: float = 1.0) -> None:
        """A run of a cheap level removes only a `share` of what one of the model's own would."""
        known, scale = self._of_runs[:, row], np.sqrt(share / self.run_variance[row])
        of_values = scale * (self._joint.cross[row] - known @ self._of_values)
        of_runs = scale * (self._joint.runs[row] - known @ self._of_runs)
        # Round-off may make a correlation exceed 1, and that would grow with each run.
        of_values = np.clip(of_values, -(sd := np.sqrt(self.variance)), sd)
        of_runs = np.clip(of_runs, -(sd := np.sqrt(self._shared)), sd)
        self.variance = np.maximum(self.variance - of_values**2, 0)
        self._shared = np.maximum(self._shared - of_runs**2, 0)
        self._of_values = np.vstack([self._of_values, of_values])
        self._of_runs = np.vstack([self._of_runs, of_runs])
