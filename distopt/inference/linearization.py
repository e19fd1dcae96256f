"""A fit as a linear regression, by the model's Jacobian at the answer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear
from scipy.special import chdtrc, ndtri, stdtrit

from distopt.inference.information import Information
from distopt.inference.residuals import ResidualModel
from distopt.problem.definition import Problem
from distopt.problem.least_squares import LeastSquares
from distopt.problem.variables import Range
from distopt.util.arrays import Array, Mask

TOO_LARGE = 0.01  # the chance below which a misfit is more than `sd` can explain
CONVERGED = 0.5  # standard errors, from the answer to the model's best fit


@dataclass(frozen=True, eq=False)
class Linearization:
    """It works in codes. The columns that are not `free` are held at the answer's values."""

    problem: Problem
    fit: LeastSquares
    model: ResidualModel
    free: Mask

    def with_steps_held(self) -> "Linearization":
        """An integer whose neighbours the data rule out adds no doubt to the others."""
        held = self._halves < self._steps / 2
        return replace(self, free=self.free & ~held) if held.any() else self

    @cached_property
    def intervals(self) -> tuple[Array, Array]:
        """They lie around the best fit that the Jacobian foresees: the answer, once converged."""
        centre, halves = self.model.centre + self._shift, self._halves
        return centre - halves, centre + halves

    @property
    def correlations(self) -> dict[str, dict[str, float]]:
        sd = np.sqrt(self._covariance.diagonal())
        names = np.array([*self.problem.space.columns])[known := sd > 0].tolist()
        matrix = np.clip(self._covariance[known][:, known] / np.outer(sd[known], sd[known]), -1, 1)
        np.fill_diagonal(matrix, 1)
        rows = zip(names, matrix.tolist(), strict=True)
        return {name: dict(zip(names, row, strict=True)) for name, row in rows}

    @property
    def converged(self) -> bool:
        gain = np.square(self._linear[1] @ self._shift).sum()
        return bool(gain <= CONVERGED**2 * self.variance or np.abs(self._shift).max() < 1e-6)

    @property
    def has_scale(self) -> bool:
        """Whether the measurements' scatter is given, or can be estimated."""
        return self.fit.sd is not None or self._freedom > 0

    @property
    def undetermined(self) -> Mask:
        """Marks the parameters whose interval is wider than their range."""
        return self._halves > 0.5

    @property
    def unseen(self) -> Mask:
        """Marks those that are undetermined so far, though a sharper Jacobian might settle them."""
        information = self._information
        variance = max(self.variance, 1e-6 * information.changes.max(initial=0))
        hoped = self._score * np.sqrt(information.covariance(variance, hopeful=True).diagonal())
        return np.asarray(self.undetermined & (hoped < 0.15))

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        residuals, jacobians = self.model.linearized(self.model.centre[None])
        return residuals[0], jacobians[0]

    @cached_property
    def _slopes(self) -> Array:
        """Gives the slope of each free variable's value by its code."""
        variables, slopes = self.problem.space.columns.values(), np.zeros(len(self.free))
        for column, (variable, code) in enumerate(zip(variables, self.model.centre, strict=True)):
            if isinstance(variable, Range):
                slopes[column] = np.ptp(variable.numbers(code + np.array([-1e-4, 1e-4]))) / 2e-4
        return slopes

    @property
    def _steps(self) -> Array:
        steps = [getattr(v, "step", None) or 0 for v in self.problem.space.columns.values()]
        return np.asarray(steps / np.where(self._slopes, self._slopes, 1) * self.free)

    def _moves(self, columns: Mask) -> Array:
        """A basis of the moves in those columns that keep every linear equality."""
        space, basis = self.problem.space, np.eye(len(columns))[:, columns]
        rules = [[r.factors.get(n, 0) for n in space.columns] for r in space.rules if r.equality]
        if not rules or not columns.any():
            return basis
        rows = rules * self._slopes @ basis
        return np.asarray(basis @ null_space(rows / (np.abs(rows).max(axis=1)[:, None] + 1e-300)))

    @cached_property
    def _information(self) -> Information:
        return Information.of(self._linear[1], self.model.jacobian_error(), self._moves(self.free))

    @property
    def _freedom(self) -> int:
        return self.fit.size - self._information.rank

    @cached_property
    def _squares(self) -> float:
        return float(np.square(self._linear[0]).sum())

    @property
    def exceeds_sd(self) -> bool:
        return self._freedom > 0 and bool(chdtrc(self._freedom, self._squares) < TOO_LARGE)

    @property
    def _estimated(self) -> bool:
        """Whether the measurements' variance is taken from the misfit."""
        return self.fit.sd is None or self.exceeds_sd

    @property
    def variance(self) -> float:
        return self._squares / max(self._freedom, 1) if self._estimated else 1.0

    @property
    def _score(self) -> float:
        return float(stdtrit(max(self._freedom, 1), 0.975) if self._estimated else ndtri(0.975))

    @cached_property
    def _covariance(self) -> Array:
        """It comes of the measurements' errors, and the noise left in the simulator's mean."""
        covariance = self._information.covariance(self.variance)
        left = self.model.predict(self.model.centre[None])[1][0]
        moves = self.model.gp.scatter @ self._linear[1] @ self._information.inverse()
        return np.asarray(covariance + left * moves.T @ moves, float)

    @cached_property
    def _halves(self) -> Array:
        if not self.has_scale:
            return np.where(self.free, 2.0, 0.0)
        return np.asarray(self._score * np.sqrt(self._covariance.diagonal()), float)

    @cached_property
    def _shift(self) -> Array:
        """The Gauss-Newton step in the real variables, within their ranges."""
        space, (residuals, J), centre = self.problem.space, self._linear, self.model.centre
        real, shift = self.free & space.continuous, np.zeros(len(centre))
        if not real.any() or not J.any():
            return shift
        # Damped by the Jacobian's own error, and held to the equalities.
        values, vectors = np.linalg.eigh(self.model.jacobian_error()[real][:, real])
        moves, size = self._moves(real)[real], np.abs(J).max()
        across = 1e3 * size * (np.eye(len(moves)) - moves @ moves.T)
        damping = (vectors * (np.sqrt(np.maximum(values, 0)) * 3 + 1e-7 * size)).T
        A = np.vstack([J[:, real], damping, across]) / size
        b = np.append(-residuals, np.zeros(2 * len(moves))) / size
        shift[real] = lsq_linear(A, b, (-centre[real], 1 - centre[real]), method="bvls").x
        return shift
