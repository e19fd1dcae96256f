"""A system of linear equalities and inequalities, and points that solve it: arrays in, arrays out.

V          points, a row each
low, high  bounds on each coordinate, which may differ from row to row
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopt.util.arrays import Array, Mask

PRECISION = 1e-13  # of a projection, as a share of the size of a rule's terms
MOST_STEPS = 60  # of Newton's method
MOST_CELLS = 2_000_000  # points times rules times coordinates, at once


@dataclass(frozen=True)
class Inequalities:
    """`A v <= b`, with `==` where `equal`."""

    A: Array
    b: Array
    equal: Mask

    def excess(self, V: Array) -> tuple[Array, Array]:
        """For each point and rule, `A v - b`, and the size of its terms."""
        return V @ self.A.T - self.b, np.abs(V) @ np.abs(self.A).T + np.abs(self.b)

    def project(self, V: Array, low: Array, high: Array, scale: Array) -> Array:
        """The nearest solutions within the bounds, with distances in units of `scale`. Where
        there is none, the row is within the bounds but no solution.

        Newton's method on the dual, which is piecewise quadratic, with an exact line search."""
        low, high, scale = (np.broadcast_to(array, V.shape) for array in (low, high, scale))
        free, multipliers = V.copy(), np.zeros((len(V), len(self.b)))  # `free` is not yet clipped
        batch = max(MOST_CELLS // self.A.size, 1)
        for first in range(0, len(V), batch):
            rows = np.arange(first, min(first + batch, len(V)))
            for _ in range(MOST_STEPS):
                excess, size = self.excess(np.clip(free[rows], low[rows], high[rows]))
                binding = self.equal | (multipliers[rows] > 0)
                wrong = np.where(binding, np.abs(excess), excess) > PRECISION * size
                if not (left := wrong.any(axis=1)).any():
                    break
                rows, excess, active = rows[left], excess[left], (binding | wrong)[left]
                point, weights = (free[rows], low[rows], high[rows]), scale[rows] ** 2
                step = self._newton(*point, weights, excess, active, multipliers[rows])
                pull = step @ self.A
                length = _line_search(*point, pull, weights, (step * excess).sum(axis=1))
                # An inequality's multiplier stops at 0, where the rule lets go.
                falling = (step < 0) & ~self.equal
                room = np.where(falling, multipliers[rows] / np.where(falling, -step, 1), np.inf)
                length = np.minimum(length, room.min(axis=1))
                going = np.isfinite(length)  # an unbounded dual proves that there is no solution
                rows, length = rows[going], length[going, None]
                free[rows] -= length * (pull * weights)[going]
                multipliers[rows] += length * step[going]
                multipliers[rows] *= room[going] > length
        found = np.clip(free, low, high)
        found = np.where(found - low <= PRECISION * np.minimum(scale, high - low), low, found)
        return np.where(high - found <= PRECISION * np.minimum(scale, high - low), high, found)

    def _newton(
        self,
        free: Array,
        low: Array,
        high: Array,
        weights: Array,
        excess: Array,
        active: Mask,
        multipliers: Array,
    ) -> Array:
        inside = (low <= free) & (free <= high) & (low < high)
        hessians = (self.A * (weights * inside)[:, None]) @ self.A.T
        ridge = (1e-9 * weights @ self.A.T**2)[:, None] * np.eye(len(self.b))
        while True:
            matrices = hessians * (active[:, None] & active[:, :, None]) + ridge
            step = np.linalg.solve(matrices, (excess * active)[..., None])[..., 0]
            if not (released := (step < 0) & (multipliers <= 0) & ~self.equal).any():
                return np.asarray(step)
            active = active & ~released

    def reach(self, column: int, low: Array, high: Array) -> tuple[Array, Array]:
        """The least and the most that a coordinate can be, by each rule on its own, while the
        others keep within their bounds."""
        A, b = self._one_sided
        own = A[:, column] != 0
        A, b, factor = A[own], b[own], A[own, column]
        A[:, column] = 0
        positive, negative = np.maximum(A, 0).T, np.minimum(A, 0).T
        size = np.abs(low) @ positive - np.abs(high) @ negative + np.abs(b)
        limits = (b - low @ positive - high @ negative + PRECISION * size) / factor
        least = np.where(factor < 0, limits, -np.inf).max(axis=1, initial=-np.inf)
        most = np.where(factor > 0, limits, np.inf).min(axis=1, initial=np.inf)
        return np.maximum(least, low[:, column]), np.minimum(most, high[:, column])

    def hit_and_run(
        self, V: Array, guides: Array, low: Array, high: Array, steps: int, rng: np.random.Generator
    ) -> Array:
        """Moves solutions about, which leaves them evenly spread (Smith 1984). A direction is the
        difference of two `guides`, so that it follows a thin region and keeps to the equalities.
        """
        A, b = self._one_sided
        b, edge = b + 1e-9 * np.abs(A) @ (high - low), 1e-9 * (high - low)  # room for round-off
        for _ in range(steps):
            one, other = guides[rng.integers(len(guides), size=(2, len(V)))]
            ahead = one - other
            gaps = np.maximum(np.hstack([b - V @ A.T, high + edge - V, V - low + edge]), 1e-300)
            with np.errstate(over="ignore"):
                rates = np.hstack([ahead @ A.T, ahead, -ahead]) / gaps
            back, forth = 1 / np.maximum([-rates.min(axis=1), rates.max(axis=1)], 1e-3)
            V = V + (rng.random(len(V)) * (back + forth) - back)[:, None] * ahead
        return V

    @cached_property
    def _one_sided(self) -> tuple[Array, Array]:
        return np.vstack([self.A, -self.A[self.equal]]), np.append(self.b, -self.b[self.equal])


def _line_search(
    free: Array, low: Array, high: Array, pull: Array, weights: Array, slope: Array
) -> Array:
    """The length of step at which the dual's `slope` has fallen to 0. Each coordinate takes from
    it while it moves between its bounds."""
    speed = pull * weights
    moving = np.abs(pull) * np.sqrt(weights) > 1e-14 * np.sqrt((pull * speed).sum(axis=1))[:, None]
    ends = np.maximum((free - np.array([low, high])) / np.where(moving, speed, np.inf), 0)
    times = np.hstack([ends.min(axis=0), ends.max(axis=0)])
    rate = pull * speed * moving
    order, rows = times.argsort(axis=1), np.arange(len(free))
    times = times[rows[:, None], order]
    rates = np.hstack([rate, -rate])[rows[:, None], order].cumsum(axis=1)[:, :-1]
    rates[rates < 1e-14 * rate.max(axis=1, keepdims=True)] = 0
    taken = (rates * np.diff(times, axis=1)).cumsum(axis=1)
    reached = taken >= slope[:, None] * (1 - 1e-9)
    piece = reached.argmax(axis=1)
    before = np.where(piece > 0, taken[rows, piece - 1], 0)
    last_rate = np.maximum(rates[rows, piece], 1e-300 + 1e-100 * slope)
    length = times[rows, piece] + (slope - before) / last_rate
    return np.where(reached.any(axis=1), length, np.inf)
