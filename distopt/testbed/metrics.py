"""One number for a whole convergence curve (Anahideh 2018, section 3.7). Less is better."""

import numpy as np
from numpy.typing import ArrayLike

from distopt.util.arrays import Array


def auc(curve: ArrayLike, span: tuple[float, float] | None = None) -> float:
    """The mean height of the curve, from 0 to 1.

    `span` is the pair of values that count as 0 and 1. It defaults to the curve's own ends, as
    in the source; to compare runs, give them all the same one. An infinite value counts as 1.
    """
    return float(_scaled(curve, span).mean())


def mtfauc(curve: ArrayLike, span: tuple[float, float] | None = None) -> float:
    """As `auc`, with each value raised to the worst that is still to come, so that a method
    which loses a good point to noise gets no credit for having held it."""
    ceiling = np.maximum.accumulate(_scaled(curve, span)[::-1])[::-1]
    return float((ceiling + np.append(ceiling[0], ceiling[:-1])).mean() / 2)


def _scaled(curve: ArrayLike, span: tuple[float, float] | None) -> Array:
    values = np.asarray(curve, dtype=float)
    known = values[np.isfinite(values)]
    low, high = span or ((known.min(), known.max()) if len(known) else (0.0, 1.0))
    return np.asarray(np.clip((values - low) / ((high - low) or 1.0), 0, 1))
