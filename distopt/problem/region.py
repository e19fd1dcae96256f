"""A part of the space to search."""

from dataclasses import dataclass

import numpy as np

from distopt.problem.space import Space
from distopt.util.arrays import Array, Mask

MOVED = 6  # coordinates that a perturbation changes, on average, in high dimension


@dataclass(frozen=True)
class Region:
    """A box in the numbers. Choices are always free."""

    space: Space
    low: Array
    high: Array

    @classmethod
    def whole(cls, space: Space) -> "Region":
        """As far as the linear rules let each variable go."""
        ends = np.array([np.zeros(space.dim), np.ones(space.dim)])
        if polytope := space.polytope:
            reached = np.sort(polytope.codes(np.array([polytope.low, polytope.high])), axis=0)
            real = space.continuous[polytope.columns] & (reached[1] - reached[0] > 1e-10)
            ends[:, polytope.columns[real]] = reached[:, real]
        return cls(space, *ends)

    @classmethod
    def around(cls, space: Space, centre: Array, radius: Array | float) -> "Region":
        """At least a step wide each way, so that an integer is able to move."""
        radius = np.maximum(radius, np.maximum(space.steps, 1e-9))
        return cls(space, np.clip(centre - radius, 0, 1), np.clip(centre + radius, 0, 1))

    @property
    def width(self) -> Array:
        return self.high - self.low

    def holds(self, X: Array, margin: float = 0.0) -> Mask:
        inside = (self.low - margin <= X) & (self.high + margin >= X)
        return np.asarray((inside | self.space.categorical).all(axis=1))

    def snap(self, X: Array) -> Array:
        """The nearest valid points in the box."""
        return self.space.snap(X, self.low, self.high)

    def candidates(self, count: int, rng: np.random.Generator, near: Array) -> Array:
        """Half of them anywhere in the box, and half at all scales around the points `near`."""
        space, choices = self.space, self.space.categorical
        X = space.sample(count, rng)
        if whole := space.polytope and Region.whole(space):  # the draws fill only that
            X = np.where(choices, X, (X - whole.low) / whole.width)
        X = np.where(choices, X, self.low + self.width * X)
        if len(near):
            half = count // 2
            centres = near[rng.integers(len(near), size=half)]
            scales = 10 ** rng.uniform(-2.5, -0.4, (half, 1)) * self.width
            scales = np.maximum(scales, 0.4 / space.sizes)  # an integer has to be able to move
            moved = centres + scales * rng.standard_normal(centres.shape)
            # A variable that the move may switch on has no value yet to stay close to.
            inactive = space.conditions.inactive(centres)
            moved, centres = (
                np.where(choices, X[:half], moved),
                np.where(inactive, X[:half], centres),
            )
            chance = np.where(choices, 0.5 / max(choices.sum(), 2), MOVED / space.dim)
            X[:half] = np.where(rng.random(centres.shape) < chance, moved, centres)
        return self.snap(X)
