"""Rules between inputs, through the optimizer."""

import math
import re

import numpy as np
import pyarrow as pa
import pytest

from distopt import Choice, Float, InputError, Int, Optimizer


def shares(count):
    return {f"x{i}": Float(0, 1) for i in range(count)}


def run(space, budget, simulate, **options):
    optimizer, points = Optimizer(space, budget, **{"seed": 0, "noisy": False, **options}), []
    while trial := optimizer.ask():
        points.append(trial.params)
        optimizer.tell(trial, simulate(trial.params))
    return optimizer.result(), points


def distance_to(*best):
    return lambda p: sum((value - aim) ** 2 for value, aim in zip(p.values(), best, strict=True))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_blend_keeps_its_sum_and_finds_an_optimum_on_a_face(noise):
    rng, miss = np.random.default_rng(0), distance_to(0.6, 0.4, 0.3, -0.2)
    rule = "x0 + x1 + x2 + x3 == 1"
    result, points = run(
        shares(4), 25, lambda p: miss(p) + rng.normal(0, noise), allowed=rule, noisy=noise > 0
    )
    assert len(points) == 25
    assert all(abs(sum(p.values()) - 1) < 1e-10 and min(p.values()) >= 0 for p in points)
    assert list(result.x.values()) == pytest.approx([0.5, 0.3, 0.2, 0], abs=0.1 if noise else 0.005)


def test_an_inequality_holds_to_the_last_digit_at_its_edge():
    space = {"a": Float(0, 0.9), "b": Float(1e-3, 0.9, log=True)}
    result, points = run(space, 16, distance_to(0.8, 0.6), allowed="a + b <= 1")
    assert all(p["a"] + p["b"] <= 1 for p in points)
    assert result.x == pytest.approx({"a": 0.6, "b": 0.4}, abs=0.005)


@pytest.mark.parametrize(
    ("rule", "count"),
    [
        ("a + b == 7", 8),
        ("1009 * a + 2003 * b == 1009 * 4321 + 2003 * 17", 3),
        ("a < b < 4", 6),
        (["a + b <= 12", "a * b == 12"], 4),
    ],
)
def test_integers_under_rules_are_exhausted_exactly(rule, count):
    space = {"a": Int(0, 10**6), "b": Int(0, 10**6)}
    result, points = run(space, 20, lambda p: p["a"], allowed=rule)
    assert len(points) == len({tuple(p.values()) for p in points}) == count
    assert result.stop_reason.startswith("space exhausted")


def test_a_rare_solution_in_integers_and_reals_is_found():
    space = {"a": Int(0, 10**4), "b": Int(0, 10**4), "x": Float(0, 1e-3)}
    rule = "100003 * a + 70001 * b + x == 100003 * 4321 + 70001 * 17 + 0.0005"
    _, points = run(space, 1, lambda p: 0, allowed=rule)
    assert (points[0]["a"], points[0]["b"]) == (4321, 17)


def test_rules_that_leave_one_point_do_not_repeat_it_with_other_round_off():
    result, points = run(shares(2), 5, lambda p: 0, allowed=["x0 + x1 == 1", "7 * x0 == 3 * x1"])
    assert points == [{"x0": 0.3, "x1": 0.7}]
    assert "no new point" in result.stop_reason


def test_a_function_that_random_points_never_meet_is_searched():
    miss = distance_to(0.3, 0.2, *[0.05] * 8)
    result, points = run(shares(10), 30, miss, allowed=lambda p: sum(p.values()) <= 1)
    assert len(points) == 30
    assert result.fun < 0.5 * min(map(miss, points[:10]))


def test_a_small_region_is_not_called_exhausted():
    _, points = run(shares(8), 3, lambda p: 0, allowed=lambda p: sum(p.values()) <= 0.85, seed=7)
    assert len(points) == 3


def test_a_rule_that_holds_only_on_the_bounds_is_searched_there():
    def sparse(p):
        return sum(value > 0 for value in p.values()) <= 2

    result, points = run(shares(5), 30, distance_to(0.1, 0.7, 0.1, 0.5, 0.1), allowed=sparse)
    assert len(points) == 30
    assert list(result.x.values()) == pytest.approx([0, 0.7, 0, 0.5, 0], abs=0.03)


@pytest.mark.parametrize("option", ["initial", "start"])
def test_a_tiny_region_is_searched_from_a_point_that_is_known(option):
    def inside(p):
        return math.dist(p.values(), [0.4] * 4) < 0.01

    point = dict.fromkeys(shares(4), 0.4)
    known = point if option == "start" else pa.Table.from_pylist([point | {"objective": 0.4}])
    result, points = run(shares(4), 12, lambda p: p["x0"], allowed=inside, **{option: known})
    assert len(points) == 12
    assert result.fun < 0.394


@pytest.mark.parametrize(
    ("allowed", "message"),
    [
        (["a + b == 1", "n <= 4", "a + b >= 1.5"], "'a + b == 1' and 'a + b >= 1.5' together"),
        ("a + b == 3 and n > 1", "meets 'a + b == 3', with a from 0 to 1, b from 0 to 1."),
        ("2 * n == 7", "meets '2 * n == 7', with n from 0 to 9"),
        (["a < b", "b < a"], "'a < b' and 'b < a' together"),
        ("fixed > 3", "meets 'fixed > 3'"),
        ("a**2 + b**2 == 1", "Take 'b' out of the variables"),
        ("a + b = 1", "write =="),
        ("a + c <= 1", "Unknown variable 'c'"),
        ([3], "not 3"),
    ],
)
def test_rules_that_cannot_work_are_refused_by_name(allowed, message):
    space = {"a": Float(0, 1), "b": Float(0, 1), "n": Int(0, 9), "fixed": Choice([2])}
    with pytest.raises(InputError, match=re.escape(message)):
        Optimizer(space, 9, allowed=allowed)


MIXED = {
    "a": Float(0, 10),
    "b": Float(0, 10),
    "m": Int(0, 10),
    "n": Int(0, 10),
    "on": Choice([False, True]),
    "c": Float(0.05, 0.2, when={"on": True}),
    "share": Float(0, 0.2, when={"on": True}),
    "k": Int(0, 3, when={"on": True}),
    "skin": Choice(["Al", "Ti"], when={"k": [1, 2]}),
}


@pytest.mark.parametrize(
    ("rule", "message", "cure"),
    [
        ("a + b - 10", "compares nothing", "a + b - 10 <= 0"),
        ("m + n - 10", "compares nothing", "m + n - 10 != 0"),
        ("(a - 5 and n > 1) or on", "compares nothing", "(a - 5 <= 0 and n > 1) or on"),
        (lambda p: p["m"] + p["n"] - 30, "True or False", lambda p: p["m"] + p["n"] - 30 <= 0),
        ("on or a + b == 1", "allow a band", "on or 0.9 <= a + b <= 1.1"),
        ("on or a == 5", "allow a band", "on or 4.9 <= a <= 5.1"),
        ("a + b + c == 1", "start at 0", ["a + b + share == 1", "not on or share >= 0.05"]),
    ],
)
def test_a_rule_that_would_mislead_is_refused_and_its_cure_works(rule, message, cure):
    with pytest.raises(InputError, match=message):
        Optimizer(MIXED, 9, allowed=rule)
    assert Optimizer(MIXED, 9, allowed=cure).ask()


@pytest.mark.parametrize(
    ("rule", "name"),
    [("n != k", "k"), ("a + c <= 5", "c"), ("a <= 40 * share", "share"), ("skin != 'Al'", "skin")],
)
def test_a_rule_on_an_inactive_variable_is_refused_with_both_ways_to_write_it(rule, name):
    with pytest.raises(InputError, match=f"unclear where {name} is inactive") as caught:
        Optimizer(MIXED, 9, allowed=rule)
    guarded, stand_in = re.findall(r'write "(.*?)"', str(caught.value))
    for cure in (guarded, rule.replace(name, stand_in)):
        assert Optimizer(MIXED, 9, allowed=cure).ask()


@pytest.mark.parametrize(
    "rule",
    [
        *["on", "n % 2", "not n or a < 5", "a == 0 or b == 0", "c <= a + 1", "skin != 'Ti'"],
        *["a + b == 1 - share", "a - share >= 2", "a + c * on <= 5", "on and c > 0.1"],
    ],
)
def test_a_rule_with_one_reading_passes(rule):
    assert Optimizer(MIXED, 9, allowed=rule).engine.warnings == []


def test_an_equality_of_a_step_function_has_room():
    _, points = run({"x": Float(0, 9)}, 3, lambda p: 0, allowed="floor(x) == 2")
    assert [int(p["x"]) for p in points] == [2, 2, 2]
