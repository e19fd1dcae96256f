"""Least squares on a model, in the unit cube: arrays in, arrays out.

Each minimizes |r(x)|^2 + ridge |x - centre|^2. With a ridge of |r(centre)|^2 / radius^2, no
point further than the radius can beat the centre, so a ridge stands for a trust region.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from distopt.gp.gradients import with_gradients
from distopt.util.arrays import Array, Mask

Linearized = Callable[[Array], tuple[Array, Array]]  # the residuals at each row, and Jacobians

STEPS = 14


def levenberg_marquardt(
    model: Linearized, starts: Array, movable: Mask, centre: Array, ridges: Array
) -> Array:
    """From all `starts` at once, each with its own ridge and row of `movable` columns."""

    def cost(residuals: Array, X: Array) -> Array:
        return np.asarray((residuals**2).sum(axis=1) + ridges * ((X - centre) ** 2).sum(axis=1))

    X, (residuals, J) = starts.copy(), model(starts)
    costs, damping = cost(residuals, X), np.full(len(X), 1e-2)
    for _ in range(STEPS):
        gradient = (residuals[:, None] @ J)[:, 0] + ridges[:, None] * (X - centre)
        free = movable & ~((X <= 0) & (gradient > 0) | (X >= 1) & (gradient < 0))
        own = J * free[:, None]
        diagonal = ridges + damping * costs + 1e-14 * (J**2).sum(axis=(1, 2)) + 1e-300
        hessian = own.transpose(0, 2, 1) @ own + diagonal[:, None, None] * np.eye(X.shape[1])
        step = np.linalg.solve(hessian, (gradient * free)[..., None])[..., 0]
        ahead = np.where(free, np.clip(X - step, 0, 1), X)
        found, turned = model(ahead)
        gains = costs - cost(found, ahead)
        better = gains > 0
        X[better], residuals[better], J[better] = ahead[better], found[better], turned[better]
        if (np.abs(gains) <= 1e-4 * costs).all():
            break
        costs -= np.maximum(gains, 0)
        damping = np.where(better, damping / 4, np.maximum(10 * damping, 0.3))
    return X


def within_limits(
    model: Linearized, slacks: Callable[[Array], Array], centre: Array, movable: Mask, ridge: float
) -> Array:
    """One point, from the centre, where every slack is at least 0. SLSQP works in coordinates in
    which the Gauss-Newton Hessian is the identity, so that its first step is Gauss-Newton's."""
    columns, (residuals, J) = np.flatnonzero(movable), model(centre[None])
    unit = float((residuals**2).sum()) + 1e-300
    values, vectors = np.linalg.eigh(J[0][:, columns].T @ J[0][:, columns])
    basis = vectors / np.sqrt(2 * (np.maximum(values, 0) + ridge) / unit + 1e-3)

    def point(u: Array) -> Array:
        X = centre[None].copy()
        X[0, columns] += basis @ u
        return X

    def cost(u: Array) -> tuple[float, Array]:
        (residuals,), (J,) = model(point(u))
        move = basis @ u
        gradient = 2 * (residuals @ J[:, columns] + ridge * move) @ basis
        return (residuals @ residuals + ridge * move @ move) / unit, gradient / unit

    def with_bounds(X: Array) -> Array:
        return np.hstack([slacks(X), X[:, columns], 1 - X[:, columns]])

    @lru_cache(maxsize=1)
    def at(*u: float) -> tuple[Array, Array]:
        found, slopes = with_gradients(with_bounds, point(np.array(u)), columns, np.ones(len(u)))
        return found[0], slopes[0].T @ basis

    limits = {"type": "ineq", "fun": lambda u: at(*u)[0], "jac": lambda u: at(*u)[1]}
    options = {"maxiter": STEPS, "ftol": 1e-7}
    start = np.zeros(len(columns))
    found = minimize(cost, start, jac=True, method="SLSQP", constraints=[limits], options=options)  # type: ignore[call-overload]
    return point(found.x)[0] if np.isfinite(found.x).all() else centre
