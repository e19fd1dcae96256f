"""The test problems by name, with their ranges and minimizers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import pi, sqrt

from distopt.errors import InputError, unknown
from distopt.problem.variables import Choice, Float
from distopt.testbed import functions as f
from distopt.testbed import mixed, physical
from distopt.testbed.benchmark import Benchmark, Formula
from distopt.testbed.landscape import landscape

MOST_VARIABLES = 200


def _cube(
    name: str, function: Formula, low: float, high: float, argmin: Sequence[float]
) -> Benchmark:
    space = {f"x{i + 1}": Float(low, high) for i in range(len(argmin))}
    return Benchmark(name, space, function, argmin)


def _box(
    function: Formula, ranges: Mapping[str, tuple[float, float]], argmin: Sequence[float]
) -> Benchmark:
    space = {name: Float(*ends) for name, ends in ranges.items()}
    return Benchmark(function.__name__, space, function, argmin)


def _mixed(function: Formula, reals: Sequence[float], **choices: tuple[str, str]) -> Benchmark:
    """Each choice is given as its one-letter levels and the best of them."""
    base = _cube(function.__name__, function, 0, 1, reals)
    levels = {name: Choice(tuple(letters)) for name, (letters, _) in choices.items()}
    best = [letters.index(letter) for letters, letter in choices.values()]
    return replace(base, space={**base.space, **levels}, argmin=(*reals, *best))


_HARTMANN6 = (0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053)
_FIXED = [
    _box(f.branin, {"x1": (-5, 10), "x2": (0, 15)}, (pi, 2.275)),
    _cube("goldstein_price", f.goldstein_price, -2, 2, (0, -1)),
    _cube("hartmann3", f.hartmann, 0, 1, (0.11458888, 0.55564889, 0.85254698)),
    replace(_cube("hartmann6", f.hartmann, 0, 1, _HARTMANN6), cheap=f.cheap_hartmann),
    _cube("shekel10", f.shekel, 0, 10, (4.00074653, 4.00059293, 3.99966340, 3.99950980)),
    replace(_cube("forrester", f.forrester, 0, 1, (0.75724876,)), cheap=f.cheap_forrester),
    replace(_cube("currin", f.currin, 0, 1, (0.21666667, 0)), cheap=f.cheap_currin),
    replace(
        _cube("gramacy", f.gramacy, 0, 1, (0.19512269, 0.40466537)),
        constraints=(f.gramacy_wave, f.gramacy_circle),
    ),
    _cube("ishigami", f.ishigami, -pi, pi, (-pi / 2, 0, pi)),
    _cube("two_blocks", f.two_blocks, 0, 1, (0,) * 6),
    _mixed(mixed.trig, (sqrt(pi / 4 + 1 / 12),), z=("ab", "a")),
    _mixed(mixed.poly, (0.3,), z=("ab", "a")),
    _mixed(mixed.quad, (1,), z=("ab", "b")),
    _mixed(mixed.catbranin, (0.62204254, 1), z=("abc", "c")),
    _mixed(mixed.catmix1, ((pi + 5) / 15, 0.15), z1=("ab", "b"), z2=("def", "e")),
    _mixed(mixed.catmix2, (0.5,) * 5, z1=("abc", "a"), z2=("de", "d"), z3=("fg", "f")),
    _box(physical.otl_circuit, physical.OTL_CIRCUIT, (150, 25, 0.5, 2.5, 1.2, 300)),
    _box(physical.piston, physical.PISTON, (30, 0.02, 0.002, 5000, 110_000, 290, 360)),
    _box(physical.robot_arm, physical.ROBOT_ARM, (0,) * 8),
    _box(
        physical.wing_weight,
        physical.WING_WEIGHT,
        (150, 220, 6, 0, 16, 0.5, 0.18, 2.5, 1700, 0.025),
    ),
]
_BY_NAME = {benchmark.name: benchmark for benchmark in _FIXED}

# For any number of variables: the function, the range of each variable, and its best value.
_SCALABLE: dict[str, tuple[Formula, float, float, float]] = {
    "ackley": (f.ackley, -32.768, 32.768, 0),
    "bowl": (f.bowl, 0, 1, 0.3),
    "levy": (f.levy, -10, 10, 1),
    "rastrigin": (f.rastrigin, -5.12, 5.12, 0),
    "rosenbrock": (f.rosenbrock, -2.048, 2.048, 1),
    "schwefel": (f.schwefel, -500, 500, 420.96874636),
    "sphere": (f.sphere, -5.12, 5.12, 0),
}


def names() -> list[str]:
    """The known problems. In place of N, write a number of variables, as in "ackley5"."""
    return sorted([*_BY_NAME, *(f"{family}N" for family in (*_SCALABLE, "landscape"))])


def problem(name: str) -> Benchmark:
    """The test problem of this name; see `names`."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    parts = re.fullmatch(r"([a-z]+)([0-9]{1,9})", str(name))
    if not parts or parts[1] not in (*_SCALABLE, "landscape"):
        raise InputError(f"{unknown('problem', name, names())} N is a number of variables.")
    family, dim = parts[1], int(parts[2])
    least = 2 if family == "rosenbrock" else 1
    if not least <= dim <= MOST_VARIABLES:
        raise InputError(f"{family} takes {least} to {MOST_VARIABLES} variables, not {dim}.")
    if family == "landscape":
        return landscape(dim)
    function, low, high, best = _SCALABLE[family]
    return _cube(name, function, low, high, (best,) * dim)
