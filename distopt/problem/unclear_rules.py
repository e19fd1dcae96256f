"""Refuses formulas in `allowed` that can be read in two ways, or that no search can keep to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from distopt.errors import InputError
from distopt.problem.linear import LinearRule, equalities, numbers_as_truths, summands
from distopt.problem.rules import Rules
from distopt.problem.space import Params, Space
from distopt.util.formula import Formula

POINTS, POINTS_FOR_EQUALITY = 1000, 20_000  # at which a formula is tried


def require_clear(rules: Rules) -> None:
    space = rules.space
    box = Space({name: replace(v, when=None) for name, v in space.variables.items()})

    @cache
    def points(count: int) -> list[Params]:
        return list(map(box.decode, box.sample(count, np.random.default_rng(0))))

    for formula in rules.formulas:
        _require_comparison(formula, space, points)
        _require_volume(formula, space, points)
    every: list[tuple[Formula, LinearRule | None]] = [(r.formula, r) for r in space.rules]
    every += [(formula, None) for formula in rules.formulas]
    parents = {parent for needs in space.conditions.needs.values() for parent in needs}
    guards = [formula for formula, _ in every if formula.names <= parents]  # may bar a branch
    for formula, rule in every:
        if formula.names & space.conditions.needs.keys():
            for params in map(space.pruned, points(POINTS)):
                if all(_verdict(g, params) is not False for g in guards):
                    _require_one_reading(formula, rule, space, params)


def _require_comparison(
    formula: Formula, space: Space, points: Callable[[int], list[Params]]
) -> None:
    """Other tools take `a + b - 10` to mean that it is at most 0, and Python that it is not 0."""
    for number in numbers_as_truths(formula):
        is_count = number.text in space.variables and not _reals(number, space)
        if not is_count and any(v not in (0, 1) for v in _values(number, points(POINTS))):
            raise InputError(
                f"allowed: {number.text!r} compares nothing. Say what it has to be, as in "
                f"{f'{number.text} <= 0'!r} or {f'{number.text} != 0'!r}."
            )


def _require_volume(formula: Formula, space: Space, points: Callable[[int], list[Params]]) -> None:
    """`floor(x) == 2` has volume. A surface has none, so a search would find only its corners."""
    for equality in equalities(formula):
        reals, alone = _reals(equality, space), equality == formula
        if not reals or any(_values(equality, points(POINTS))):
            continue
        tried = points(POINTS_FOR_EQUALITY)
        if len(reals) == 1 and not alone:  # the search does try the bounds, as for `x == 0 or ...`
            ends = space.variables[reals[0]].extremes
            tried = [*(p | {reals[0]: end} for p in points(POINTS) for end in ends), *tried]
        if not any(_values(equality, tried)):
            what = "that is not linear" if alone else f"within {formula.text!r}"
            raise InputError(
                f"allowed: {equality.text!r} is an equality {what}, which no search can keep to. "
                f"Take {reals[-1]!r} out of the variables and work it out from the others in the "
                "simulator or its template, or allow a band with two inequalities."
            )


def _require_one_reading(
    formula: Formula, linear: LinearRule | None, space: Space, params: Params
) -> None:
    """A formula sees an inactive variable at its low end. A reader may well expect it to drop
    out of a sum, and any other rule on it not to apply."""
    names = linear.factors.keys() if linear else formula.names
    absent = sorted((names & space.variables.keys()) - params.keys())
    if not absent or _verdict(formula, params) is not None:  # it may never come to read them
        return
    low, holds = space.filled(params), linear or formula
    zero, factors = low | dict.fromkeys(absent, 0), linear.factors if linear else {}
    in_sums = set(summands(formula, params.keys()))
    in_sums |= {n for n in factors if any(factors[n] * factors[m] > 0 for m in names - {*absent})}
    ours = _verdict(holds, low)
    theirs = _verdict(holds, zero) if in_sums.issuperset(absent) else True
    # A sample may miss the narrow band in which the readings of a linear rule differ.
    if ours == theirs and (ours or not linear or low == zero):
        return
    name = next((name for name in absent if low[name]), absent[0])
    active = " and ".join(
        f"{parent} in {values!r}"
        for child in space.conditions.order
        if child == name or child in space.conditions.needs[name]
        for parent, values in (space.variables[child].when or {}).items()
    )
    cure = (
        f"For it to apply only where {name} is active, write "
        f'"not ({active}) or {formula.text}". To count {name} as 0, or as another value, write '
        f'"({name} if {active} else 0)" in its place.'
    )
    if linear and linear.equality and _reals(formula, space):
        cure = (
            f"To count {name} as 0, add it to active variables, let its range start at 0, and "
            f'add the rule "not ({active}) or {name} >= {low[name]}". To count it as '
            f"{low[name]}, take its when away."
        )
    raise InputError(f"allowed: {formula.text!r} is unclear where {name} is inactive. {cure}")


def _reals(formula: Formula, space: Space) -> list[str]:
    return [name for name, v in space.columns.items() if name in formula.names and v.size == np.inf]


def _values(formula: Formula, points: Sequence[Params]) -> Iterator[object]:
    for params in points:
        try:
            yield formula(params)
        except (ArithmeticError, TypeError, ValueError):
            continue


def _verdict(rule: Callable[[Params], object], params: Params) -> bool | None:
    """Returns None if the rule reads a variable that has no value."""
    try:
        return bool(rule(params))
    except NameError:
        return None
    except (ArithmeticError, TypeError, ValueError):
        return False
