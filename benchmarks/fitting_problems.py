"""Models with published measurements, for `calibration.py`.

`data/nist.json` holds data and certified values of NIST's Statistical Reference Datasets for
nonlinear regression, which are in the public domain, each with its original source.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, exp, pi, polyval
from scipy.integrate import odeint
from scipy.linalg import expm

NIST = json.loads((Path(__file__).parent / "data" / "nist.json").read_text(encoding="utf-8"))
MODELS = {
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": lambda b, x: (
        b[0] * exp(-b[1] * x) + sum(b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))
    ),
    "Kirby2": lambda b, x: polyval(b[2::-1], x) / polyval([*b[:2:-1], 1], x),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": lambda b, x: polyval(b[3::-1], x) / polyval([*b[:3:-1], 1], x),
}
# NIST gives no ranges. Here each spans a factor of 4, but a peak's place has to stay in the data.
SPAN = 4.0
NARROWER = {"Eckerle4": {2: 1.1}, "Gauss1": {3: 1.5, 6: 1.3}}

# The method was tuned on the first list alone.
TUNING = ["pinene", "pelts", "Misra1a", "Chwirut2", "Eckerle4", "Rat43", "MGH17", "Thurber"]
HELD_OUT = ["BoxBOD", "DanWood", "Rat42", "MGH10", "MGH09", "Roszman1", "Kirby2", "Gauss1"]

# Fuguitt and Hawkins 1947, as given by Box, Hunter, MacGregor and Erjavec 1973.
MINUTES = np.array([1230, 3060, 4920, 7800, 10680, 15030, 22620, 36420.0])
PINENE = [
    [88.35, 76.4, 65.1, 50.4, 37.5, 25.9, 14.0, 4.5],
    [7.3, 15.6, 23.1, 32.9, 42.7, 49.1, 57.4, 63.1],
    [2.3, 4.5, 5.3, 6.0, 6.0, 5.9, 5.1, 3.8],
    [0.4, 0.7, 1.1, 1.5, 1.9, 2.2, 2.6, 2.9],
    [1.75, 2.8, 5.8, 9.3, 12.0, 17.0, 21.0, 25.7],
]
# Thousands of pelts that the Hudson's Bay Company took in from 1900 to 1920.
HARES = "30 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22 25.4 27.1 40.3 57 76.6 52.3 19.5 11.2 7.6 14.6 16.2 24.7"  # noqa: E501
LYNXES = "4 6.1 9.8 35.2 59.4 41.7 19 13 8.3 9.1 7.4 8 12.3 19.5 45.7 51.1 29.7 15.8 9.7 10.1 8.6"


@dataclass(frozen=True)
class Fitting:
    curve: Callable  # of the parameters
    data: np.ndarray
    low: np.ndarray
    high: np.ndarray
    least: float  # sum of squares
    near_best: tuple = ()  # no solver sees it


def pinene(powers):
    """Five first-order reactions, whose rate constants are these powers of ten."""
    a, b, c, d, e = 10.0**powers
    rates = np.zeros((5, 5))
    rates[:3, 0], rates[2:, 2], rates[[2, 4], 4] = (-a - b, a, b), (-c - d, c, d), (e, -e)
    return 100 * expm(rates * MINUTES[:, None, None])[:, :, 0].T.ravel()


def pelts(b):
    """Lotka and Volterra's equations: four rates, and the first year's populations."""

    def growth(n, _):
        return n[0] * (b[0] - b[1] * n[1]), n[1] * (b[3] * n[0] - b[2])

    return odeint(growth, b[4:], np.arange(21.0), rtol=1e-9, atol=1e-9).T.ravel()


def fitting(name, seed):
    """The seed places NIST's ranges, so that the best fit is not at their centre."""
    if name == "pinene":
        return Fitting(
            pinene,
            np.ravel(PINENE),
            np.full(5, -6.0),
            np.full(5, -3.0),
            19.8721669,
            (-4.2, -4.5, -4.7, -3.6, -4.4),
        )
    if name == "pelts":
        ranges = np.array([*[(0.1, 1.5), (0.005, 0.08)] * 2, (15, 50), (1, 12)])
        return Fitting(pelts, np.array(f"{HARES} {LYNXES}".split(), float), *ranges.T, 594.744565)
    known = NIST[name]
    best, x = np.array(known["certified"]), np.array(known["x"])
    spans = np.array([NARROWER.get(name, {}).get(i, SPAN) for i in range(len(best))])
    end = best / spans ** np.random.default_rng([seed, 1]).uniform(0.1, 0.9, len(best))
    ends = np.sort([end, end * spans], axis=0)
    return Fitting(
        lambda b: MODELS[name](b, x), np.array(known["y"]), *ends, known["least"], tuple(best)
    )
