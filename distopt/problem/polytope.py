"""Where a space's linear rules hold.

Rules are linear in the values and not in the codes, so all work is done on `V`: the values of the
variables that the rules name, with a row for each point.
"""

import math
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distopt.problem.inequalities import Inequalities
from distopt.problem.lattice import Lattice
from distopt.problem.linear import TOLERANCE, LinearRule
from distopt.problem.variables import Range, Variable
from distopt.util.arrays import Array, Indices, Mask

POOL = 400  # evenly spread solutions, from which draws start
STRICT_MARGIN = 1e-8  # by which `<` is met, as a share of how much its terms can change


class Polytope:
    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[LinearRule]) -> None:
        """`variables` are all those of the space. At least one that the rules name is not fixed."""
        free = [name for name, variable in variables.items() if variable.size > 1]
        self.names = [name for name in free if any(name in rule.factors for rule in rules)]
        self.columns: Indices = np.flatnonzero(np.isin(free, self.names))  # of the space
        own = [variables[name] for name in self.names]
        self.lattices = {j: Lattice(v) for j, v in enumerate(own) if math.isfinite(v.size)}
        self._reals = {
            j: v for j, v in enumerate(own) if j not in self.lattices and isinstance(v, Range)
        }
        self._lowest = np.array([v.extremes[0] for v in own], float)  # the values while inactive
        self._ends = np.array([(min(v.extremes), max(v.extremes)) for v in own], dtype=float).T
        self._logs = np.array([isinstance(v, Range) and v.log for v in own])

        rules = [rule for rule in rules if rule.factors.keys() & set(free)]
        fixed = {name: v.extremes[0] for name, v in variables.items() if v.size == 1}
        A = np.array([[rule.factors.get(name, 0.0) for name in self.names] for rule in rules])
        b = np.array(
            [r.bound - sum(f * fixed.get(n, 0) for n, f in r.factors.items()) for r in rules]
        )
        self._stated = Inequalities(A, b, np.array([rule.equality for rule in rules]))
        self._rules = rules
        self._strict = np.array([rule.strict for rule in rules])
        low, high = self._tightened(self._stated)
        _, size = self._stated.excess(np.maximum(-low, high))
        margins = np.maximum(STRICT_MARGIN * np.abs(A) @ (high - low), 3 * TOLERANCE * size)
        self.system = Inequalities(A, b - self._strict * margins, self._stated.equal)
        self.low, self.high = self._tightened(self.system)  # bounds that the rules imply
        self.width = np.maximum(self.high - self.low, 1e-12 * np.ptp(self._ends, axis=0))

    def numbers(self, X: Array, inactive: Mask | None = None) -> Array:
        """The values at the rows of the space's `X`. `inactive` has the shape of `X`."""
        codes = X[:, self.columns]
        V = self._ends[0] + codes * (self._ends[1] - self._ends[0])
        V = np.where(codes == 1, self._ends[1], V)
        for j, lattice in self.lattices.items():
            V[:, j] = lattice.numbers(codes[:, j])
        for j in self._real_logs:
            V[:, j] = self._reals[j].numbers(codes[:, j])
        V[np.abs(V) < 1e-15 * -self._ends[0]] = 0  # a code cannot hit 0 within a range
        return V if inactive is None else np.where(inactive[:, self.columns], self._lowest, V)

    def codes(self, V: Array) -> Array:
        codes = (V - self._ends[0]) / (self._ends[1] - self._ends[0])
        for j, lattice in self.lattices.items():
            codes[:, j] = lattice.codes(V[:, j])
        for j in self._real_logs:
            codes[:, j] = np.clip(self._reals[j].codes_of(V[:, j]), 0, 1)
        return np.asarray(codes)

    def slopes(self, V: Array) -> Array:
        """Differentiates the values by their codes."""
        slopes = np.tile(self._ends[1] - self._ends[0], (len(V), 1))
        low, high = self._ends[:, self._logs]
        slopes[:, self._logs] = V[:, self._logs] * np.log(high / low)
        return slopes

    def holds(self, V: Array, tolerance: float = TOLERANCE) -> Mask:
        excess, size = self._stated.excess(V)
        excess = np.where(self._stated.equal, np.abs(excess), excess)
        met = np.where(self._strict, excess < -TOLERANCE * size, excess <= tolerance * size)
        return np.asarray(met.all(axis=1))

    def slacks(self, V: Array) -> Array:
        """In units of what each rule's terms can change by. An equality has two."""
        excess = self.system.excess(V)[0] / (np.abs(self.system.A) @ self.width)
        return np.asarray(np.hstack([-excess, excess[:, self.system.equal]]) + 1e-9)

    def without_round_off(self, values: dict[str, Any], active: Container[str]) -> dict[str, Any]:
        """Real values to 12 digits, so that a corner is one point however it was reached. Where
        the last digit then breaks an inequality as written, it gives way: a simulator may well
        take the root of `1 - a - b`."""
        units = {}
        for j, variable in self._reals.items():
            if (name := self.names[j]) not in active:
                continue
            value, width = values[name], variable.high - variable.low
            if abs(value) < 1e-15 * -variable.low and 0 in variable:
                values[name] = 0.0
            elif value and variable.low < value < variable.high:
                digits = 11 - math.floor(math.log10(min(abs(value), 1e3 * width)))
                values[name] = min(max(round(value, digits), variable.low), variable.high)
                units[name] = 10.0**-digits, variable
        for rule in self._rules:
            if not (rule.equality or rule.strict or rule.formula(values)) and rule(values):
                for name in units.keys() & rule.factors.keys():
                    unit, variable = units[name]
                    value = values[name] - math.copysign(unit, rule.factors[name])
                    if value in variable:
                        values[name] = value
        return values

    def nearest(self, V: Array, low: Array, high: Array, inactive: Mask) -> Array:
        """Solutions near `V` within bounds on the real variables, where any are found.

        The discrete variables stay if the others can make up for them. Otherwise all move, and
        the discrete ones are then rounded in turn, each to a value that leaves room for the rest.
        """
        pinned, discrete = inactive[:, self.columns], list(self.lattices)
        low, high = low.copy(), high.copy()
        low[discrete], high[discrete] = self.low[discrete], self.high[discrete]
        low, high = np.where(pinned, self._lowest, low), np.where(pinned, self._lowest, high)
        scale = np.where(self._logs, self.slopes(np.clip(V, *self._ends)), self.width)
        found, rows = V.copy(), np.arange(len(V))
        if self._reals:
            held = np.isin(np.arange(V.shape[1]), discrete) & ~pinned
            found = self.system.project(V, np.where(held, V, low), np.where(held, V, high), scale)
            rows = rows[~self.holds(found)]
        if discrete and len(rows):
            low, high, scale = low[rows], high[rows], scale[rows]
            relaxed = self.system.project(V[rows], low, high, scale)
            for j, lattice in self.lattices.items():
                first, last = lattice.ranks_within(*self.system.reach(j, low, high))
                rounded = lattice.at(np.clip(np.rint(lattice.rank(relaxed[:, j])), first, last))
                low[:, j] = high[:, j] = np.where(pinned[rows, j], self._lowest[j], rounded)
            found[rows] = self.system.project(relaxed, low, high, scale) if self._reals else low
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Evenly spread, and not yet rounded. Within round-off of solutions, if there are any."""
        starts = self._pool[rng.integers(len(self._pool), size=count)]
        return self.system.hit_and_run(starts, self._pool, self.low, self.high, 3, rng)

    def every_point(self, most: float) -> Array | None:
        """None if a variable is real, or if there may be more than `most`."""
        if self._reals:
            return None
        low, high = self.low[None].copy(), self.high[None].copy()
        for j, lattice in self.lattices.items():
            first, last = lattice.ranks_within(*self.system.reach(j, low, high))
            if (counts := np.maximum(last - first + 1, 0)).sum() > most:
                return None
            rows = np.repeat(np.arange(len(low)), counts.astype(int))
            low, high = low[rows], high[rows]
            ranks = np.arange(len(rows)) + (first - counts.cumsum() + counts)[rows]
            low[:, j] = high[:, j] = lattice.at(ranks)
        return low[self.holds(low)]

    def solve(self) -> Array:
        """A row that integer programming finds, or no row. For solutions too rare to round to."""
        from scipy.linalg import block_diag
        from scipy.optimize import Bounds, LinearConstraint, milp

        # Each value is its low end plus multiples of unknowns: a share of the range, a count of
        # steps, or a 0 or 1 for each entry of a list.
        multiples, most, whole = [], list[float](), list[bool]()
        for j, (low, high) in enumerate(self._ends.T):
            lattice = self.lattices.get(j)
            if lattice is None or lattice.step:
                multiples.append(np.array([(lattice and lattice.step) or high - low]))
            else:
                multiples.append(lattice.listed[1:] - low)
            most += [round((high - low) / multiples[-1][-1])] * len(multiples[-1])
            whole += [lattice is not None] * len(multiples[-1])
        basis, system = block_diag(*multiples), self._stated
        A = system.A @ basis
        unit = np.abs(A).max(axis=1)
        b = (system.b - system.A @ self._ends[0]) / unit - 1e-5 * self._strict
        one_each = LinearConstraint(
            basis != 0, ub=(self._ends[1] - self._ends[0]) / basis.max(axis=1) + 1e-6
        )
        rules = LinearConstraint(A / unit[:, None], np.where(system.equal, b, -np.inf), b)
        found = milp(
            np.zeros(len(most)),
            constraints=[rules, one_each],
            integrality=np.array(whole, dtype=int),
            bounds=Bounds(0, np.array(most)),
            options={"node_limit": 20_000},
        )
        if found.x is None:
            return np.zeros((0, len(basis)))
        return np.asarray(self._ends[0] + basis @ found.x)[None]

    @cached_property
    def _real_logs(self) -> list[int]:
        return [j for j in self._reals if self._logs[j]]

    @cached_property
    def _pool(self) -> Array:
        rng, system, box = np.random.default_rng(0), self.system, (self.low, self.high)
        # Far points project onto the faces, and the mean of points on all sides is inside.
        away = -system.A * self.width
        away /= np.abs(away).max(axis=1, keepdims=True)
        away = np.vstack([away, rng.normal(size=(POOL // 4, len(self.low)))])
        faces = system.project((self.low + self.high) / 2 + 2 * self.width * away, *box, self.width)
        if not (found := self.holds(faces)).any():
            return faces
        centre = faces[found].mean(axis=0)
        spread = np.maximum(faces[found].std(axis=0), 1e-3 * self.width)
        V = centre + spread * rng.normal(size=(max(POOL, 2 * len(centre)), len(centre)))
        V = system.project(V, *box, self.width)
        V = np.where(self.holds(V)[:, None], (V + centre) / 2, centre)
        for _ in range(10):
            V = system.hit_and_run(V, V, *box, min(5 + 2 * len(centre), 50), rng)
        return np.asarray(V)

    def _tightened(self, system: Inequalities) -> tuple[Array, Array]:
        low, high = self._ends[:1].copy(), self._ends[1:].copy()
        for _ in range(20):
            before = high - low
            for j in range(low.shape[1]):
                least, most = system.reach(j, low, high)
                if lattice := self.lattices.get(j):
                    least, most = map(lattice.at, lattice.ranks_within(least, most))
                if least[0] <= most[0]:  # else there is no solution, which the space reports
                    low[:, j], high[:, j] = least, most
            if (high - low >= 0.99 * before).all():
                break
        return low[0], high[0]
