"""The classic test functions of global optimization. Each takes one point."""

import numpy as np
from numpy import cos, exp, pi, sin

from distopt.util.arrays import Array

# Hartmann's and Shekel's constants are from Dixon and Szego (1978).
_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_WIDTHS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35]] * 2),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_HARTMANN_WELLS = {
    3: np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
}
_SHEKEL_WELLS = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
_SHEKEL_FLOORS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def bowl(x: Array) -> float:
    return float(((x - 0.3) ** 2).sum())


def sphere(x: Array) -> float:
    return float(x @ x)


def branin(x: Array, bend: float = 5.1) -> float:
    valley = x[1] - bend * (x[0] / (2 * pi)) ** 2 + 5 * x[0] / pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10)


def goldstein_price(x: Array) -> float:
    # The usual polynomial, gathered in the two directions that it depends on.
    u, v = x[0] + x[1], 2 * x[0] - 3 * x[1]
    first = 1 + (u + 1) ** 2 * (19 - 14 * u + 3 * u**2)
    return float(first * (30 + v**2 * (18 - 16 * v + 3 * v**2)))


def hartmann(x: Array, depths: Array = _HARTMANN_DEPTHS) -> float:
    offsets = x - 1e-4 * _HARTMANN_WELLS[len(x)]
    return float(-depths @ exp(-(_HARTMANN_WIDTHS[len(x)] * offsets**2).sum(axis=1)))


def cheap_hartmann(x: Array) -> float:
    """The wells' depths, shifted as at the lowest level of Kandasamy et al. (2016)."""
    return hartmann(x, _HARTMANN_DEPTHS + 3 * np.array([0.01, -0.01, -0.1, 0.1]))


def shekel(x: Array) -> float:
    return float(-(1 / (((x - _SHEKEL_WELLS) ** 2).sum(axis=1) + _SHEKEL_FLOORS)).sum())


def ackley(x: Array) -> float:
    funnel = 20 * (1 - exp(-0.2 * np.sqrt(np.mean(x**2))))
    return float(funnel + np.e - exp(np.mean(cos(2 * pi * x))))


def rosenbrock(x: Array) -> float:
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def rastrigin(x: Array) -> float:
    return float((x**2 + 10 * (1 - cos(2 * pi * x))).sum())


def levy(x: Array) -> float:
    w = (x + 3) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)
    return float(sin(pi * w[0]) ** 2 + middle.sum() + last)


def schwefel(x: Array) -> float:
    return float(-x @ sin(np.sqrt(np.abs(x))))


def ishigami(x: Array) -> float:
    return float(sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * sin(x[1]) ** 2)


def two_blocks(x: Array) -> float:
    """Example 5.1 of Halstrup (2016)."""
    return float(0.6 * x[:3].prod() + x[3:].prod())


def forrester(x: Array) -> float:
    return float((6 * x[0] - 2) ** 2 * sin(12 * x[0] - 4))


def cheap_forrester(x: Array) -> float:
    return float(forrester(x) / 2 + 10 * (x[0] - 1))


def currin(x: Array) -> float:
    """Currin's exponential function, which is usually maximized, with its sign turned."""
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return float(ratio * np.expm1(-0.5 / max(x[1], 1e-300)))


def cheap_currin(x: Array) -> float:
    """The mean over four nearby corners (Xiong, Qian and Wu 2013)."""
    return sum(currin(x + np.array([a, b])) for a in (-0.05, 0.05) for b in (-0.05, 0.05)) / 4


def gramacy(x: Array) -> float:
    """The toy problem of Gramacy et al. (2016). Its two constraints follow."""
    return float(x.sum())


def gramacy_wave(x: Array) -> float:
    return float(1.5 - x[0] - 2 * x[1] - sin(2 * pi * (x[0] ** 2 - 2 * x[1])) / 2)


def gramacy_circle(x: Array) -> float:
    return float(x @ x - 1.5)
