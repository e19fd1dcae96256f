"""Focus search (Halstrup 2016, Algorithm 7.1): random search in an ever smaller space."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopt.acquisition.search import Acquisition
from distopt.errors import whole_fields
from distopt.problem.definition import Problem
from distopt.util.arrays import Array


@dataclass(frozen=True)
class FocusSearch:
    """Each round scores `points` random points. It then halves every range around the best so
    far, and drops from each choice one level that the best does not have. It needs no slope, so
    it suits trees."""

    points: int = 100
    rounds: int = 8
    restarts: int = 3

    def __post_init__(self) -> None:
        whole_fields(self, points=1, rounds=1, restarts=1)

    def __call__(
        self, acquisition: Acquisition, problem: Problem, rng: np.random.Generator, near: Array
    ) -> tuple[Array, Array]:
        """The points that were scored and their values, best first."""
        rounds = [r for _ in range(self.restarts) for r in self._rounds(acquisition, problem, rng)]
        X, values = map(np.concatenate, zip(*rounds, strict=True))
        order = np.argsort(-values, kind="stable")
        return X[order], values[order]

    def _rounds(
        self, acquisition: Acquisition, problem: Problem, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        space = problem.space
        low, high = np.zeros(space.dim), np.ones(space.dim)
        levels = {j: np.arange(space.sizes[j]) for j in np.flatnonzero(space.categorical)}
        best, highest = None, -np.inf
        for _ in range(self.rounds):
            X = rng.uniform(low, high, (self.points, space.dim))
            for column, left in levels.items():
                X[:, column] = rng.choice(left, self.points)
            X = space.snap(X, low, high)
            values = acquisition(X)
            yield X, values
            for row in np.argsort(-values)[: (values > highest).sum()]:
                if problem.allows(space.decode(X[row])):
                    best, highest = X[row], values[row]
                    break
            if best is None:
                continue
            reach, centre = (high - low) / 4, np.clip(best, low, high)
            low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
            for column, left in levels.items():
                if len(left) > 1:
                    levels[column] = left[left != rng.choice(left[left != best[column]])]
