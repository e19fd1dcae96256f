"""Four formulas of engineering models, as collected by Surjanovic and Bingham (2013)."""

import numpy as np

from distopt.util.arrays import Array

OTL_CIRCUIT = {
    "Rb1": (50, 150),
    "Rb2": (25, 70),
    "Rf": (0.5, 3),
    "Rc1": (1.2, 2.5),
    "Rc2": (0.25, 1.2),
    "gain": (50, 300),
}
PISTON = {
    "mass": (30, 60),
    "area": (0.005, 0.02),
    "volume": (0.002, 0.01),
    "spring": (1000, 5000),
    "pressure": (90_000, 110_000),
    "ambient": (290, 296),
    "filling": (340, 360),
}
ROBOT_ARM = {
    **{f"length{i}": (0.0, 1.0) for i in range(1, 5)},
    **{f"angle{i}": (0.0, 2 * np.pi) for i in range(1, 5)},
}
WING_WEIGHT = {
    "area": (150, 200),
    "fuel": (220, 300),
    "aspect": (6, 10),
    "sweep": (-10, 10),
    "pressure": (16, 45),
    "taper": (0.5, 1),
    "thickness": (0.08, 0.18),
    "load": (2.5, 6),
    "gross": (1700, 2500),
    "paint": (0.025, 0.08),
}


def otl_circuit(x: Array) -> float:
    """The midpoint voltage of a push-pull circuit."""
    rb1, rb2, rf, rc1, rc2, gain = x
    base, load = 12 * rb2 / (rb1 + rb2), gain * (rc2 + 9)
    return float(((base + 0.74) * load + 11.35 * rf + 0.74 * rf * load / rc1) / (load + rf))


def piston(x: Array) -> float:
    """The time of one cycle, in seconds."""
    mass, area, volume, spring, pressure, ambient, filling = x
    gas = pressure * volume * ambient / filling
    force = pressure * area + 19.62 * mass - spring * volume / area
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return float(2 * np.pi * np.sqrt(mass / (spring + gas * (area / swept) ** 2)))


def robot_arm(x: Array) -> float:
    """The reach of an arm of four segments."""
    return float(abs(x[:4] @ np.exp(1j * np.cumsum(x[4:]))))


def wing_weight(x: Array) -> float:
    """The weight of a light aircraft's wing, in pounds."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    slant = np.cos(np.radians(sweep))
    shape = (aspect / slant**2) ** 0.6 * taper**0.04 * (100 * thickness / slant) ** -0.3
    loads = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return float(0.036 * area**0.758 * shape * loads + area * paint)
