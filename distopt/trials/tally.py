"""Observations as matrices, which is how users' own parts read them through `State.tally`."""

from typing import Any

import numpy as np

from distopt.trials.moments import Moments
from distopt.trials.observations import Observations
from distopt.util.arrays import Array, Mask


class Tally:
    """`count`, `mean`, `sd` and `violation` have a row for each point and a column for each of
    `Problem.outputs`. The objectives come first, signed so that less is better. All else is as in
    `Observations`."""

    def __init__(self, observations: Observations) -> None:
        self._observations = observations

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_observations"), name)

    def __len__(self) -> int:
        return len(self._observations)

    @property
    def _moments(self) -> list[Moments]:
        return [self._observations.of[r] for r in self._observations.problem.responses]

    @property
    def count(self) -> Array:
        return np.column_stack([moments.count for moments in self._moments])

    @property
    def mean(self) -> Array:
        return np.column_stack([moments.mean for moments in self._moments])

    @property
    def sd(self) -> Array:
        return np.column_stack([moments.sd for moments in self._moments])

    @property
    def varies(self) -> Mask:
        return np.array([moments.varies for moments in self._moments])

    @property
    def violation(self) -> Array:
        free = np.zeros((len(self), len(self._observations.problem.objectives)))
        return np.column_stack([free, self._observations.violation])

    @property
    def limits(self) -> Array:
        return self._observations.problem.limits
