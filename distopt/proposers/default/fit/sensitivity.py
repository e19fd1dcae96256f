"""Runs beside the best fit that sharpen its Jacobian, on which the intervals rest."""

import numpy as np

from distopt.proposers.default.fit.basin import Basin
from distopt.state import Proposal
from distopt.trials.trial import Kind

STANDARD_ERRORS = np.array([[1], [3], [10]])  # from the centre
NEAREST = 1e-4  # of a range, or a run would show the solver's round-off
FARTHEST = {False: 0.05, True: 0.25}  # without noise, and with it


def sensitivity_run(basin: Basin) -> Proposal | None:
    """On an axis of the confidence ellipsoid, where it takes most off the Jacobian's relative
    error. None once that is small enough."""
    space, model, (values, vectors) = basin.space, basin.model, basin.axes
    variance = basin.value / basin.fit.size
    # An axis along which the residuals hardly change counts as if the data only just determined it.
    floor = variance / 0.5**2 + 1e-12 * values.max(initial=0)
    axes = vectors / np.sqrt(values + floor)
    if np.trace(axes.T @ model.jacobian_error() @ axes) <= basin.step.settings.jacobian_error**2:
        return None
    variance += model.noise * basin.noisy
    lengths = STANDARD_ERRORS * np.sqrt(variance) / np.sqrt(values + 1e-300)
    moves = np.vstack(np.clip(lengths, NEAREST, FARTHEST[basin.noisy])[..., None] * vectors.T)
    moves = np.vstack([moves, np.diag(space.steps)[basin.movable & ~space.continuous]])
    X = space.snap(basin.centre + np.vstack([moves, -moves]))

    gains = np.square(model.jacobian_gains(X) @ axes).sum(axis=1)
    worth = np.log(gains + 1e-300) + basin.success(X)
    room = 0 if basin.noisy else 0.1 * np.square(X - basin.centre).sum(axis=1)
    new = space.distances(X, basin.seen.X).min(axis=1) > room + 1e-14
    return basin.step.state.new(X[new][np.argsort(-worth[new])], Kind.SENSITIVITY)
