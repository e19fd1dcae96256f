"""Random landscapes of Gaussian wells (Gallagher and Yuan 2006)."""

import numpy as np

from distopt.errors import InputError, finite, whole
from distopt.problem.variables import Float
from distopt.testbed.benchmark import Benchmark
from distopt.util.arrays import Array

SIDE = 5.0
DEEPEST = 100.0


def landscape(dim: int, peaks: int = 20, *, ratio: float = 0.8, seed: int = 0) -> Benchmark:
    """The lower envelope of `peaks` wells, each with its own place, shape and rotation. One
    reaches -100, and no other is more than `ratio` times as deep."""
    dim, peaks = whole("dim", dim, least=1), whole("peaks", peaks, least=1)
    if not 0 <= finite("ratio", ratio) < 1:
        raise InputError(f"ratio must be at least 0 and below 1, not {ratio!r}.")
    rng = np.random.default_rng([seed, dim, peaks])
    centres = rng.uniform(0, SIDE, (peaks, dim))
    depths = DEEPEST * np.append(1, rng.uniform(0, ratio, peaks - 1))
    rotations = np.linalg.qr(rng.standard_normal((peaks, dim, dim))).Q
    axes = rotations / np.sqrt(SIDE * rng.uniform(0.01, 0.06, (peaks, 1, dim)))

    def envelope(x: Array) -> float:
        squares = (np.einsum("pi,pij->pj", x - centres, axes) ** 2).sum(axis=1)
        return float(-(depths * np.exp(-squares / (2 * dim))).max())

    space = {f"x{i + 1}": Float(0, SIDE) for i in range(dim)}
    return Benchmark(f"landscape{dim}", space, envelope, tuple(centres[0]))
