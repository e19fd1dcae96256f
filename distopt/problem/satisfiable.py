"""Refuses rules that no point meets, and names them."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.linear import LinearRule
from distopt.problem.rules import Rules
from distopt.problem.space import Params, Space
from distopt.problem.unclear_rules import require_clear
from distopt.problem.variables import Range
from distopt.problem.walking import on_bounds, walk
from distopt.util.arrays import Array

MOST_DRAWS = 100_000


def draws(problem: Problem, known: Array, rng: np.random.Generator, first: int) -> Iterator[Array]:
    """Batches of valid points, ever more thorough, in which to look for a new and allowed one.
    `known` holds allowed points. If the space can be listed, all its points come up."""
    space = problem.space
    yield space.sample(first, rng)
    yield space.sample(1000, rng)
    if space.listed is not None:
        yield rng.permutation(space.listed)
    elif problem.has_opaque_rules:
        for count in (1000, 5000):
            yield walk(problem, known, count, rng)
        for turn in range(20):
            yield (on_bounds if turn % 4 == 3 else Space.sample)(space, MOST_DRAWS // 20, rng)
    else:
        yield from (space.sample(5000, rng) for _ in range(2 if space.continuous.any() else 20))


def allowed_point(problem: Problem, known: Sequence[Params] = ()) -> Params:
    """One of `known` or of `start` if it will do. Raises `InputError` if none is found."""
    space, rules, tried = problem.space, problem.allowed, 0
    if isinstance(rules, Rules):
        require_clear(rules)
    if space.is_empty:
        raise _contradiction(space)
    for params in chain(problem.start, known):
        if problem.is_eligible(params):
            return params
    for X in draws(problem, np.zeros((0, space.dim)), np.random.default_rng(0), first=16):
        for params in map(space.decode, X):
            if problem.allows(params):
                return params
        tried += len(X)
    raise _nothing_found(problem, tried)


def _contradiction(space: Space) -> InputError:
    """Names a set of rules from which none can be left out."""
    clashing: list[LinearRule] = list(space.rules)
    for rule in space.rules:
        others = [other for other in clashing if other is not rule]
        if others and Space(space.variables, others).is_empty:
            clashing = others
    named = {
        name: v for name, v in space.variables.items() if any(name in r.factors for r in clashing)
    }
    ranges = [
        f"{name} from {v.low:g} to {v.high:g}" + f" in {v.size - 1:g} steps" * (1 < v.size < np.inf)
        if isinstance(v, Range)
        else f"{name} among {list(v.extremes)}"
        for name, v in named.items()
    ]
    within = f", with {', '.join(ranges[:8])}{', ...' * (len(ranges) > 8)}" if ranges else ""
    texts = " and ".join(repr(rule.formula.text) for rule in clashing)
    together = " together" * (len(clashing) > 1)
    return InputError(f"allowed: no point meets {texts}{together}{within}.")


def _nothing_found(problem: Problem, tried: int) -> InputError:
    space, rules, culprits = problem.space, problem.allowed, ""
    if isinstance(rules, Rules) and rules.formulas:
        points = map(space.decode, space.sample(1000, np.random.default_rng(0)))
        if broken := sorted({text for params in points if (text := rules.broken(params))}):
            culprits = f": each breaks {' or '.join(broken)}"
    if space.listed is not None:
        return InputError(f"allowed refused all {len(space.listed)} points of the space{culprits}.")
    return InputError(
        f"allowed refused all of {tried} points tried{culprits}. Loosen it, narrow the ranges to "
        "where it holds, or give one allowed point as start. A linear rule, an equality too, is "
        'always met if it is written as a formula, such as "a + b == 1".'
    )
