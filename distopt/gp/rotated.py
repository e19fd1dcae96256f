"""A kernel whose axes are rotated to the function's own, since a valley may run aslant.

The axes are the principal directions of a model's gradients (Constantine 2015, Active Subspaces).
That model is the one of the step before, so they sharpen from step to step.
"""

import numpy as np

from distopt.gp.fitted import FittedGP, Frame
from distopt.gp.gradients import with_gradients
from distopt.gp.kernels import Kernel
from distopt.gp.mapped import Mapped
from distopt.util.arrays import Array, Indices


def principal_axes(model: FittedGP, X: Array, frame: Frame, choice_counts: Indices) -> Array:
    """The matrix that turns points in `frame`, flattest direction first. Choices stay as they
    are. Only the gradients' directions count, or the steep rim of a basin would decide."""
    numbers = np.flatnonzero(choice_counts == 0)
    width = np.broadcast_to(frame.width, len(choice_counts))[numbers]
    gradients = with_gradients(model.mean, X, numbers, width)[1] / width
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    axes = width[:, None] * np.linalg.eigh(gradients.T @ gradients)[1]
    turn = np.eye(len(choice_counts))
    turn[np.ix_(numbers, numbers)] = axes / np.linalg.norm(axes, axis=0)
    return turn


def rotated(kernel: Kernel, turn: Array) -> Mapped:
    return Mapped(kernel, lambda X: X @ turn)
