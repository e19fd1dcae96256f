"""Warnings about a problem that can be run, but is unlikely to be what was meant."""

from collections.abc import Iterator

from distopt.problem.definition import Problem
from distopt.problem.linear import inner_equalities, is_arithmetic
from distopt.problem.rules import Rules
from distopt.problem.satisfiable import has_volume, real_variables


def cautions(problem: Problem) -> Iterator[str]:
    if isinstance(problem.allowed, Rules):
        yield from _on_rules(problem.allowed)
    costs, target = problem.fidelities, problem.target
    dearest = max(costs, key=lambda name: (costs[name] or 0, name == target))
    if dearest != target:
        yield (
            f"Fidelity {dearest!r} costs more than {target!r}, which is the target because it "
            "is listed last. List the fidelities from the cheapest to the dearest."
        )
    for name, (low, high) in problem.constraints.items():
        if low is not None and low == high:
            room = 0.001 * (abs(low) or 1)
            yield (
                f"The limits of {name!r} are equal, so only a run that gives exactly {low:g} "
                "is feasible. Unless it is a count or a flag, give it a tolerance, as in "
                f"({low - room:g}, {low + room:g})."
            )
    if problem.confirm and problem.noisy is False:
        yield "With noisy=False, the runs of confirm can only give the same value again."


def _on_rules(rules: Rules) -> Iterator[str]:
    space = rules.space
    for formula in rules.formulas:
        if is_arithmetic(formula) and real_variables(space, formula):
            yield (
                f"allowed: {formula.text!r} compares nothing, so it holds wherever it is not 0. "
                f"Write it as in {f'{formula.text} <= 0'!r}."
            )
        for equality in inner_equalities(formula):
            if len(real_variables(space, equality)) > 1 and not has_volume(space, equality):
                yield (
                    f"allowed: {equality.text!r} is kept to only as a rule of its own. Within "
                    f"{formula.text!r}, the search will meet it only on the bounds, if at all."
                )
