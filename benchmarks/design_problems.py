"""Design problems from other people's simulators and test sets, for `design.py`.

All are minimized, and a constraint holds where its value is at most 0.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import comb

import numpy as np


@dataclass(frozen=True)
class Design:
    bounds: list  # a pair for each variable
    run: Callable  # from a point to the objective and the constraints
    budget: int
    least: float  # published, or from long runs; a recorded run that is better takes its place
    start: tuple | None = None  # the design that an engineer would have today
    whole: tuple = ()  # the variables that are integers
    workers: int = 1


# NeuralFoil (Sharpe 2024): a section's 16 shape weights, and its angle of attack.

SECTION = [(0.05, 0.45)] * 8 + [(-0.3, 0.25)] * 8 + [(0, 8)]
PLAIN_SECTION = (0.2,) * 8 + (-0.15, -0.13, -0.11, -0.09, -0.07, -0.05, -0.05, -0.05, 5.5)


def thickness(x, at):
    basis = np.array([comb(7, i) * at**i * (1 - at) ** (7 - i) for i in range(8)])
    return at**0.5 * (1 - at) * basis @ (x[:8] - x[8:16])


def airfoil(x, reynolds=1e6, lift=0.8, moment=-0.12, thick=0.11):
    """Least drag, in counts, at a given lift, moment and thickness."""
    from neuralfoil import get_aero_from_kulfan_parameters

    shape = {"upper_weights": x[:8], "lower_weights": x[8:16]}
    shape |= {"leading_edge_weight": 0.0, "TE_thickness": 0.0}
    aero = get_aero_from_kulfan_parameters(shape, x[16], reynolds, model_size="xlarge")
    drag, CL, CM = (aero[name].item() for name in ("CD", "CL", "CM"))
    thin = thick - thickness(x, 0.33), 0.012 - thickness(x, 0.9)
    return 1e4 * drag, (lift - CL, moment - CM, *thin)


# FLORIS (NREL): the wakes in a wind farm. The objective is its power in MW, negated.


@cache
def farm(directions):
    from floris import FlorisModel

    logging.disable(logging.WARNING)
    model, count = FlorisModel(FlorisModel.get_defaults()), len(directions)
    wind = {"wind_speeds": [8.0] * count, "turbulence_intensities": [0.06] * count}
    model.set(wind_directions=list(directions), **wind)
    return model


def power(model, **settings):
    model.set(**settings)
    model.run()
    return -float(model.get_farm_power().mean()) / 1e6


def yaw(x, rows=3, direction=272.0):
    east, north = np.meshgrid(630.0 * np.arange(len(x) // rows), 380.0 * np.arange(rows))
    grid = {"layout_x": east.ravel(), "layout_y": north.ravel()}
    return power(farm((direction,)), **grid, yaw_angles=x[None]), ()


def layout(x, directions=(180.0, 210.0, 240.0, 255.0, 270.0, 285.0, 300.0, 330.0)):
    """No two turbines closer than two diameters."""
    east, north = x.reshape(-1, 2).T
    gaps = np.hypot(east[:, None] - east, north[:, None] - north)[np.triu_indices(len(east), 1)]
    return power(farm(directions), layout_x=east, layout_y=north), (252 - gaps.min(),)


def real_world(name, budget, least, whole=()):
    """From the suite of Kumar et al. (2020), as enoppy has it."""
    from enoppy.paper_based import rwco_2020

    inner = getattr(rwco_2020, f"{name}Problem")()
    bounds = [
        (int(low), int(high)) if i in whole else (float(low), float(high))
        for i, (low, high) in enumerate(inner.bounds)
    ]
    return Design(
        bounds, lambda x: (inner.get_objs(x)[0], inner.get_cons(x)), budget, least, whole=whole
    )


def g_suite(name, budget):
    """From the suite of Liang et al. (2006), as pymoo has it."""
    from pymoo.problems import get_problem

    inner = get_problem(name)

    def run(x):
        found = inner.evaluate(x[None].copy(), return_as_dictionary=True)
        return found["F"][0, 0], found["G"][0]

    bounds = list(zip(inner.xl.tolist(), inner.xu.tolist(), strict=True))
    return Design(bounds, run, budget, float(inner.pareto_front().item()))


SUITES = {
    "tuning": {
        "airfoil": lambda: Design(SECTION, airfoil, 150, 47.387, PLAIN_SECTION),
        "airfoil_16_workers": lambda: Design(SECTION, airfoil, 300, 47.387, PLAIN_SECTION, (), 16),
        "farm_yaw": lambda: Design([(-30, 30)] * 12, yaw, 100, -14.762015, (0,) * 12),
        "farm_layout": lambda: Design([(0, 900)] * 14, layout, 140, -11.083815),
        "speed_reducer": lambda: real_world("WeightMinimizationSpeedReducer", 50, 2994.4245, (2,)),
        "welded_beam": lambda: real_world("WeldedBeamDesign", 50, 1.6702178),
        "batch_plant": lambda: real_world("MultiProductBatchPlant", 100, 40977.536, (0, 1, 2)),
        "g7": lambda: g_suite("g7", 100),
        "g19": lambda: g_suite("g19", 150),
    },
    "held-out": {
        "slow_airfoil": lambda: Design(
            SECTION,
            partial(airfoil, reynolds=3e5, lift=0.7, moment=-0.08, thick=0.12),
            150,
            76.341984,
        ),
        "large_farm_yaw": lambda: Design(
            [(-30, 30)] * 20, partial(yaw, rows=4, direction=267.0), 120, -25.157012, (0,) * 20
        ),
        "small_farm_layout": lambda: Design(
            [(0, 700)] * 10, partial(layout, directions=(200.0, 225.0, 250.0, 275.0)), 80, -8.694789
        ),
        "pressure_vessel": lambda: real_world("PressureVesselDesign", 50, 6059.714, (0, 1)),
        "spring": lambda: real_world("TensionCompressionSpringDesign", 50, 0.01266523),
        "refrigeration": lambda: real_world(
            "OptimalDesignIndustrialRefrigerationSystem", 140, 0.032213
        ),
        "g9": lambda: g_suite("g9", 80),
        "g10": lambda: g_suite("g10", 80),
        "g18": lambda: g_suite("g18", 90),
    },
}


@cache
def problem(name):
    return next(suite[name] for suite in SUITES.values() if name in suite)()
