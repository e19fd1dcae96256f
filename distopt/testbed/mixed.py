"""The six functions of numbers and choices of Halstrup (2016, section 7.3).

The real variables come first, each from 0 to 1, and then the index of each choice.
"""

import numpy as np

from distopt.testbed.functions import branin
from distopt.util.arrays import Array

# (factor, offset), by the levels of the three choices.
_CATMIX2 = np.array(
    [
        [[(1, 0), (1, 0.2)], [(0.9, 0), (1, 0.25)]],
        [[(1, 0.5), (0.8, 0)], [(0.5, 0), (1, 0.8)]],
        [[(1, 0.9), (0.5, 0)], [(1, 1), (1, 1.25)]],
    ]
)


def trig(point: Array) -> float:
    """As printed, with 6 x^2 - 3/2, it misses the stated minimum at 0.9321; with 1/2 it has it."""
    x, level = point
    return float(np.sin(x) * np.tan(x) + 0.1 if level else np.sin(6 * x**2 - 0.5) + 1)


def poly(point: Array) -> float:
    x, level = point
    if level:
        return float(((x + 0.2) * (x - 1.1)) ** 2)
    return float((x - 0.3) ** 2 * (x + 2) * (x + 4) * (x + 0.1))


def quad(point: Array) -> float:
    x, level = point
    return float((6 * (x - 0.5) ** 2 - 0.5) * (-1 if level else 1))


def catbranin(point: Array) -> float:
    a, b, level = point
    scaled = _scaled_branin(a, b)
    if level < 2:
        return scaled * (0.95 if level else 1)
    return float(1.03 + a**2 - 2 * b**2 - np.log(abs(scaled) + 1e-300) / 2)


def catmix1(point: Array) -> float:
    a, b, first, second = point
    cubic = (a * b) ** 2 / 2 - a**3 / 2 + 0.2 * b**3 + 0.17 * a**2 - b**2
    cubic += (a - a * b) / 2 + 0.3 * b - 0.45
    branches = [
        [cubic, 0.9 * cubic, 1.05 * cubic],
        [a**3 / 2 - a**2 / 4 - 0.025 * b - 0.82, _scaled_branin(a, b), cubic + 0.03],
    ]
    return float(branches[int(first)][int(second)])


def catmix2(point: Array) -> float:
    """As printed, its bowl misses the stated minimum, -2.75 at 0.5. Here each term is
    (5 x - 5 (1 - x))^2, which has it."""
    factor, offset = _CATMIX2[tuple(point[5:].astype(int))]
    bowl = (10 * point[:5] - 5) ** 2 @ 2 ** np.linspace(0, 1, 5) - 2.75
    return float(factor * bowl + offset)


def _scaled_branin(a: float, b: float) -> float:
    return (branin(np.array([15 * a - 5, 15 * b]), bend=5.0) - 54.8104) / 51.9496
