"""Warnings about a problem that can be run, but is unlikely to be what was meant."""

from collections.abc import Iterator

from distopt.problem.definition import Problem


def cautions(problem: Problem) -> Iterator[str]:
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
