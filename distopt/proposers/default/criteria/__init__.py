"""What makes a run worth making, for each kind of objective."""

from functools import singledispatch

from distopt.problem.objectives import Fit, Objective, TradeOff
from distopt.proposers.default.criteria.base import Criterion
from distopt.proposers.default.criteria.hypervolume import Hypervolume
from distopt.proposers.default.criteria.improvement import Improvement
from distopt.proposers.default.criteria.least_squares import SumOfSquares
from distopt.proposers.default.criteria.top_two import TopTwo


@singledispatch
def criterion_for(objective: Objective, noisy: bool) -> type[Criterion]:
    """Top-two sampling is expected improvement on an incumbent whose own value is in doubt."""
    return TopTwo if noisy else Improvement


@criterion_for.register
def _(objective: TradeOff, noisy: bool) -> type[Criterion]:
    return Hypervolume


@criterion_for.register
def _(objective: Fit, noisy: bool) -> type[Criterion]:
    return SumOfSquares
